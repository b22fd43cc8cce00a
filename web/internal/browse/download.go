package browse

import (
	"io"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// sandbox gives whatever a browser makes of the bytes an origin of its own, and no script.
const sandbox = "sandbox; default-src 'none'; img-src 'self'; media-src 'self'; style-src 'unsafe-inline'; frame-ancestors 'none'"

// maxStall is how long a client that takes no bytes may keep the object, and its disks.
const maxStall = 5 * time.Minute

// Download answers r with a version's bytes, or returns an error and has written nothing. It sends none of the headers that
// an uploader chose. The bytes are an attachment unless inline is asked for and safe. A glance does not count as a read.
func (b *Browser) Download(w http.ResponseWriter, r *http.Request, name admin.ObjectName, inline, glance bool) error {
	reader, err := b.Session.Open(ref(name))
	if err != nil {
		return err
	}
	defer reader.Close()
	ctx, o := r.Context(), reader.Object
	if glance {
		ctx = objects.Glance(ctx)
	}
	manner, contentType := "attachment", "application/octet-stream"
	if _, safeType := preview(o); inline && safeType != "" {
		manner, contentType = "inline", safeType
	}
	reply := planReply(r, o, contentType)
	if reply.status == http.StatusRequestedRangeNotSatisfiable {
		return fault.OutOfRange.Errorf("the object has %d bytes, and the range names none of them", o.Size)
	}
	// The first bytes are read before the status is sent, while a failure can still be told.
	if r.Method != http.MethodHead {
		if err := reader.Start(ctx, reply.Offset, reply.Length); err != nil {
			return err
		}
	}
	maps.Copy(w.Header(), reply.header)
	w.Header().Set("Content-Disposition", disposition(manner, path.Base(name.Key)))
	w.Header().Set("Content-Security-Policy", sandbox)
	w.Header().Set("X-Accel-Buffering", "no") // Or nginx would read a whole film for a visitor who wants a minute of it.
	w.WriteHeader(reply.status)
	if _, err := reader.WriteTo(downloadBody{w, http.NewResponseController(w)}); err != nil && ctx.Err() == nil {
		b.Logger.Error("a download broke off", "bucket", name.Bucket, "key", name.Key, "error", err)
	}
	return nil
}

// disposition is a Content-Disposition that saves a file under its very name. Browsers decode "%20" and "=?...?=" in a plain
// filename, but not again in filename*, which they prefer. curl knows only the plain one.
func disposition(manner, name string) string {
	header := mime.FormatMediaType(manner, map[string]string{"filename": name})
	if strings.HasPrefix(header, manner+"; filename*=") {
		return header
	}
	return header + "; filename*=utf-8''" + strings.ReplaceAll(url.QueryEscape(name), "+", "%20")
}

// A plan is the head of a reply, and the range that is to follow it.
type plan struct {
	header http.Header
	status int
	objects.Range
}

func (p *plan) Header() http.Header         { return p.header }
func (p *plan) WriteHeader(status int)      { p.status = status }
func (p *plan) Write(b []byte) (int, error) { return len(b), nil }

// planReply has net/http answer r's range as a HEAD. Only the disks of a range that is known beforehand can be woken, and no others.
func planReply(r *http.Request, o objects.Object, contentType string) *plan {
	head := &http.Request{Method: http.MethodHead, Header: http.Header{"If-Range": r.Header["If-Range"]}}
	if ranges := r.Header.Get("Range"); !strings.Contains(ranges, ",") { // Several ranges get the whole object.
		head.Header.Set("Range", ranges)
	}
	p, position := &plan{header: http.Header{}}, io.NewSectionReader(nil, 0, o.Size)
	p.header.Set("Content-Type", contentType)
	p.header.Set("ETag", `"`+o.ETag+`"`)
	http.ServeContent(p, head, "", o.Modified, position)
	p.Offset, _ = position.Seek(0, io.SeekCurrent)
	p.Length, _ = strconv.ParseInt(p.header.Get("Content-Length"), 10, 64) // Every success has one.
	return p
}

type downloadBody struct {
	io.Writer
	control *http.ResponseController
}

func (b downloadBody) Write(p []byte) (int, error) {
	_ = b.control.SetWriteDeadline(time.Now().Add(maxStall)) // Only a connection has one.
	return b.Writer.Write(p)
}

// Flush is called before a wait for a cold disk.
func (b downloadBody) Flush() { _ = b.control.Flush() }
