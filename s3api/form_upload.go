package s3api

import (
	"cmp"
	"math"
	"net/http"
	"net/url"
	"strings"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/sigv4"
)

// postObject takes a browser's upload. The form alone names the caller, and the rest is as for a PUT of its key.
func (s *server) postObject(r *request) error {
	if err := s.admit(r, ""); err != nil {
		return err
	}
	f, err := r.readForm()
	if err != nil {
		return err
	}
	policy, err := s.admitForm(r, f)
	if err != nil {
		return err
	}
	options, err := r.objectOptions()
	if err != nil {
		return err
	}
	body, err := f.content(r.header, policy, defaultChecksum(&options))
	if err != nil {
		return err
	}
	r.wire.patience = maxStall
	etag, err := r.put(options, body)
	if err != nil {
		return err
	}
	return r.answerForm(f.fields, etag)
}

// content returns the file, unread. Its size is known only at its end, so the policy's range is enforced as it streams.
func (f *form) content(header http.Header, policy *formPolicy, fallback objects.Algorithm) (objects.Body, error) {
	f.body.N = math.MaxInt64
	b := &checkedBody{
		signed: &sigv4.Body{Reader: &formFile{f, policy.minSize}, Size: -1},
		limit:  policy.maxSize, tooLarge: s3err.EntityTooLarge.With("This form takes a file of at most %d bytes.", policy.maxSize),
	}
	var err error
	if b.md5, err = declaredMD5(header); err != nil {
		return objects.Body{}, err
	}
	return objects.Body{Reader: b, Size: -1, MD5: b.md5, Checksum: b.checksum}, b.expectChecksum(header, fallback)
}

// admitForm makes r the PUT that the form stands for, and authorises it.
func (s *server) admitForm(r *request, f *form) (*formPolicy, error) {
	switch r.key = f.fields["key"]; {
	case r.key == "":
		return nil, s3err.InvalidArgument.With("The form needs a field named key, before its file.")
	case len(r.key) > objects.MaxKeyLength:
		return nil, s3err.KeyTooLong
	}
	accessKey, err := s.verifyForm(f.fields)
	if err != nil {
		return nil, err
	}
	r.signature = sigv4.Signature{AccessKey: accessKey}
	if bucket, named := f.fields["bucket"]; named && bucket != r.bucket {
		return nil, s3err.AccessDenied.With("The form names another bucket than its URL does.")
	}
	f.fields["bucket"] = r.bucket

	policy := &formPolicy{maxSize: maxContent}
	if accessKey != "" {
		if policy, err = parseFormPolicy(f.fields["policy"]); err != nil {
			return nil, err
		}
		if err := policy.check(f.fields, r.start); err != nil {
			return nil, err
		}
	}
	header, err := f.header()
	if err != nil {
		return nil, err
	}
	if header.Get("X-Amz-Security-Token") != "" {
		return nil, s3err.InvalidToken
	}
	r.header = header
	if err := s.recognise(r, accessKey); err != nil {
		return nil, err
	}
	if err := s.admit(r, r.op.action); err != nil {
		return nil, err
	}
	return policy, checkFeatures(r, s.operations[route{on: onObject, method: http.MethodPut}])
}

func (r *request) answerForm(fields map[string]string, etag string) error {
	// As at Amazon, a redirect or a status that makes no sense counts as absent.
	next, err := url.Parse(cmp.Or(fields["success_action_redirect"], fields["redirect"]))
	if err == nil && (next.Scheme == "http" || next.Scheme == "https") && next.Host != "" {
		result := "bucket=" + r.bucket + "&key=" + sigv4.Escape(r.key, false) + "&etag=" + sigv4.Escape(quote(etag), false)
		next.RawQuery = strings.TrimPrefix(next.RawQuery+"&"+result, "&")
		r.reply.header.Set("Location", next.String())
		return r.reply.empty(http.StatusSeeOther)
	}

	location := r.location(strings.TrimSuffix(r.raw.URL.Path, "/") + "/" + r.key)
	r.reply.header.Set("Location", location)
	switch fields["success_action_status"] {
	case "200":
		return r.reply.empty(http.StatusOK)
	case "201":
		x := newXMLIn("PostResponse", "")
		x.text("Location", location)
		x.text("Bucket", r.bucket)
		x.echoKey(r.key)
		x.etag(etag)
		return r.reply.xml(http.StatusCreated, x)
	}
	return r.reply.empty(http.StatusNoContent)
}
