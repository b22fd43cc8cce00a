package browse

import (
	"cmp"
	"encoding/xml"
	"mime"
	"net/http"
	"net/url"
	"path"

	"torpor/internal/admin"
	"torpor/offload"
)

// sandbox gives whatever a browser makes of the bytes an origin of its own, and no script.
const sandbox = "sandbox; default-src 'none'; img-src 'self'; media-src 'self'; style-src 'unsafe-inline'; frame-ancestors 'none'"

// Download answers r with a version's bytes, or returns an error and has written
// nothing. The S3 handler serves them, with its ranges, and logs them under keyName.
// They are an attachment unless inline is asked for and safe. A glance does not count as a read.
func (b *Browser) Download(w http.ResponseWriter, r *http.Request, name admin.ObjectName, keyName string, inline, glance bool) error {
	o, err := b.Store.HeadObject(ref(name))
	if err != nil {
		return explain(err)
	}
	key, err := b.signingKey(keyName)
	if err != nil {
		return err
	}
	reply := &download{to: w, header: http.Header{}, contentType: "application/octet-stream"}
	disposition := "attachment"
	if _, safeType := preview(o); inline && safeType != "" {
		disposition, reply.contentType = "inline", safeType
	}
	reply.disposition = mime.FormatMediaType(disposition, map[string]string{"filename": path.Base(name.Key)})

	ctx := r.Context()
	if glance {
		ctx = offload.Glance(ctx)
	}
	request := presign(key, r.Method, url.URL{Scheme: "http", Host: "localhost"}, name, 60).WithContext(ctx)
	request.RemoteAddr, request.TLS, request.RequestURI = r.RemoteAddr, r.TLS, request.URL.RequestURI()
	for _, field := range []string{"Range", "If-Range", "User-Agent"} {
		if value := r.Header.Get(field); value != "" {
			request.Header.Set(field, value)
		}
	}
	b.S3.ServeHTTP(reply, request)
	if reply.sending() {
		return nil
	}
	var failure struct{ Message string }
	_ = xml.Unmarshal(reply.failure, &failure) // The answer to a HEAD has no body.
	return refuse(reply.code, "%s", cmp.Or(failure.Message, http.StatusText(reply.code)))
}

// download passes on the S3 handler's bytes, but none of the headers that an uploader chose. It keeps an error back.
type download struct {
	to                       http.ResponseWriter
	contentType, disposition string

	header  http.Header
	code    int
	failure []byte
}

func (d *download) Header() http.Header { return d.header }

// Unwrap lets the handler flush, and set its deadlines.
func (d *download) Unwrap() http.ResponseWriter { return d.to }

func (d *download) sending() bool {
	return d.code == http.StatusOK || d.code == http.StatusPartialContent
}

func (d *download) WriteHeader(code int) {
	if d.code = code; !d.sending() {
		return
	}
	header := d.to.Header()
	for _, field := range []string{"Accept-Ranges", "Content-Length", "Content-Range", "ETag", "Last-Modified"} {
		// The handler spells some names as S3 does, where Get would not find them.
		if values := append(d.header[field], d.header.Values(field)...); len(values) > 0 {
			header.Set(field, values[0])
		}
	}
	header.Set("Content-Type", d.contentType)
	header.Set("Content-Disposition", d.disposition)
	header.Set("Content-Security-Policy", sandbox)
	header.Set("X-Content-Type-Options", "nosniff")
	d.to.WriteHeader(code)
}

func (d *download) Write(p []byte) (int, error) {
	if d.code == 0 {
		d.WriteHeader(http.StatusOK)
	}
	if d.sending() {
		return d.to.Write(p)
	}
	d.failure = append(d.failure, p...)
	return len(p), nil
}

// FlushError must not send a status while an error is kept back.
func (d *download) FlushError() error {
	if !d.sending() {
		return nil
	}
	return http.NewResponseController(d.to).Flush()
}
