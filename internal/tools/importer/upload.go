package importer

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/minio/minio-go/v7"

	"torpor/internal/remote"
)

// An upload is an unfinished one of an import's. Torpor shows the access key that began it as its initiator, and
// lets a command choose that key's ending. So the upload itself says whose it is, and of which version of what.
type upload struct{ id, initiator string }

func fingerprint(facts ...any) string {
	digest := sha256.Sum256(fmt.Appendf(nil, "%#v", facts))
	return fmt.Sprintf("%x", digest[:12])
}

func (r *run) initiatorPrefix() string { return r.accessKey + "import:" }

// initiator is the same for two uploads only if the parts of one fit the other.
func (t *transfer) initiator(o *object) string {
	sizes := make([]int64, len(o.parts))
	for i, p := range o.parts {
		sizes[i] = p.size
	}
	return t.initiatorPrefix() + fingerprint(t.From.String()) + ":" + fingerprint(o.version, o.header, sizes)
}

func (t *transfer) putParts(ctx context.Context, o *object, guard http.Header) error {
	id, etags, err := t.resume(ctx, o)
	if err != nil {
		return err
	}
	// An ETag that is kept vouches for every part. Any other sum of the whole needs every byte, also of the finished parts.
	var whole checks
	if !o.keepsETag {
		whole = startChecks(o.sums)
	}
	for i, p := range o.parts {
		if etags[i] != "" && whole == nil {
			t.show(p.offset + p.size)
			continue
		}
		rewind, err := whole.mark()
		if err != nil {
			return err
		}
		err = t.retry(ctx, func() error {
			if err := rewind(); err != nil {
				return err
			}
			if etags[i] != "" {
				return t.reread(ctx, o, p, etags[i], whole)
			}
			etag, err := t.putPart(ctx, id, i+1, o, whole)
			etags[i] = etag
			return err
		})
		if err != nil {
			return err
		}
	}
	if err := whole.verify(); err != nil {
		return err
	}
	if o.keepsETag && !strings.EqualFold(multipartETag(etags), o.etag) {
		return &etagMismatch{etags}
	}
	return t.complete(ctx, id, etags, guard)
}

// resume finds or begins the upload, and returns the ETag of each part that it has.
func (t *transfer) resume(ctx context.Context, o *object) (id string, etags []string, err error) {
	initiator, etags := t.initiator(o), make([]string, len(o.parts))
	if i := slices.IndexFunc(t.uploads, func(u upload) bool { return u.initiator == initiator }); i >= 0 {
		id = t.uploads[i].id
	}
	if err := t.abortUploads(ctx, id); err != nil {
		return "", nil, err
	}
	if id == "" {
		begin := t.creation(http.MethodPost, o)
		begin.Query, begin.AccessKey = url.Values{"uploads": {""}}, initiator
		var begun struct {
			ID string `xml:"UploadId"`
		}
		// Not retried: after a lost reply there would be two.
		if _, err := t.torpor.Call(ctx, begin, &begun); err != nil {
			return "", nil, fromTorpor(err)
		}
		t.uploads = append(t.uploads, upload{begun.ID, initiator})
		return begun.ID, etags, nil
	}
	for page := (minio.ListObjectPartsResult{IsTruncated: true}); page.IsTruncated; {
		list := t.request(http.MethodGet)
		list.Query = url.Values{"uploadId": {id}, "part-number-marker": {strconv.Itoa(page.NextPartNumberMarker)}}
		page = minio.ListObjectPartsResult{}
		if err := t.retry(ctx, func() error { _, err := t.torpor.Call(ctx, list, &page); return fromTorpor(err) }); err != nil {
			return "", nil, err
		}
		for _, p := range page.ObjectParts {
			if i := p.PartNumber - 1; i >= 0 && i < len(etags) && p.Size == o.parts[i].size {
				etags[i] = strings.Trim(p.ETag, `"`)
			}
		}
	}
	return id, etags, nil
}

func (t *transfer) putPart(ctx context.Context, id string, number int, o *object, also io.Writer) (etag string, err error) {
	put := t.request(http.MethodPut)
	put.Query = url.Values{"uploadId": {id}, "partNumber": {strconv.Itoa(number)}}
	reply, read, err := t.send(ctx, put, o, o.parts[number-1], also)
	if err != nil {
		return "", err
	}
	if etagOf(reply) != read {
		return "", errMisstored
	}
	return read, nil
}

// reread passes a finished part's bytes on, and checks that they are those that Torpor has.
func (t *transfer) reread(ctx context.Context, o *object, p part, etag string, to io.Writer) error {
	from, err := o.open(ctx, p)
	if err != nil {
		return err
	}
	defer from.Close()
	stored, _ := etagSum(etag)
	p.sums = []sum{stored}
	_, err = io.Copy(to, t.check(from, p))
	return err
}

func (t *transfer) complete(ctx context.Context, id string, etags []string, guard http.Header) error {
	var list struct {
		XMLName struct{}             `xml:"CompleteMultipartUpload"`
		Parts   []minio.CompletePart `xml:"Part"`
	}
	for i, etag := range etags {
		list.Parts = append(list.Parts, minio.CompletePart{PartNumber: i + 1, ETag: etag})
	}
	document, err := xml.Marshal(list)
	if err != nil {
		return err
	}
	return t.retry(ctx, func() error {
		post := t.request(http.MethodPost)
		post.Query, post.Header, post.Body, post.Size = url.Values{"uploadId": {id}}, guard, bytes.NewReader(document), int64(len(document))
		var result struct{ ETag string }
		reply, err := t.torpor.Call(ctx, post, &result)
		if err != nil {
			return fromTorpor(err)
		}
		t.uploads = nil
		return t.confirm(ctx, reply, strings.Trim(result.ETag, `"`), multipartETag(etags))
	})
}

// abortUploads spares the one whose ID is keep.
func (t *transfer) abortUploads(ctx context.Context, keep string) error {
	for _, u := range t.uploads {
		if u.id == keep {
			continue
		}
		if err := t.abort(ctx, t.Bucket, t.key, u); err != nil {
			return err
		}
	}
	t.uploads = slices.DeleteFunc(t.uploads, func(u upload) bool { return u.id != keep })
	return nil
}

func (r *run) abort(ctx context.Context, bucket, key string, u upload) error {
	if r.DryRun {
		return nil
	}
	return r.retry(ctx, func() error {
		_, err := r.torpor.Call(ctx, remote.Request{Method: http.MethodDelete, Bucket: bucket, Key: key, Query: url.Values{"uploadId": {u.id}}}, nil)
		if status(err) == http.StatusNotFound {
			return nil
		}
		return fromTorpor(err)
	})
}

// leftovers are the uploads of earlier imports, by key.
type leftovers map[string][]upload

func (l leftovers) take(key string) []upload {
	defer delete(l, key)
	return l[key]
}

func (r *run) findLeftovers(ctx context.Context, job Job) (leftovers, error) {
	found := leftovers{}
	for page := (minio.ListMultipartUploadsResult{IsTruncated: true}); page.IsTruncated; {
		var err error
		page, err = minio.Core{Client: r.torpor.Client}.ListMultipartUploads(ctx, job.Bucket, job.Prefix, page.NextKeyMarker, page.NextUploadIDMarker, "", 1000)
		if err != nil {
			return nil, fromTorpor(err)
		}
		for _, u := range page.Uploads {
			if strings.HasPrefix(u.Initiator.ID, r.initiatorPrefix()) {
				found[u.Key] = append(found[u.Key], upload{u.UploadID, u.Initiator.ID})
			}
		}
	}
	return found, nil
}

// abortOrphans ends the uploads of what the source no longer has. Another source's may belong to an import that still runs.
func (r *run) abortOrphans(ctx context.Context, job Job, left leftovers) error {
	for key, uploads := range left {
		for _, u := range uploads {
			if !strings.HasPrefix(u.initiator, r.initiatorPrefix()+fingerprint(job.From.String())) {
				continue
			}
			if err := r.abort(ctx, job.Bucket, key, u); err != nil {
				return err
			}
		}
	}
	return nil
}
