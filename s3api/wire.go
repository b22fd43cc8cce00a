package s3api

import (
	"errors"
	"io"
	"net"
	"net/http"
	"strconv"
	"time"

	"torpor/internal/s3err"
)

const (
	requestIDHeader = "X-Amz-Request-Id"

	// maxStall bounds one read from the client or one write to it. Waiting for a disk or for the journal does not count.
	maxStall = 5 * time.Minute
)

// errClientGone is a reply that the client did not take.
var errClientGone = errors.New("the client stopped reading the reply")

// wireReader counts a request's body, and blames its failures on the client.
type wireReader struct {
	body     io.Reader
	control  *http.ResponseController
	received int64
}

// limitStall fails only where there is no connection to stall, or where the next read fails too.
func (w *wireReader) limitStall() { _ = w.control.SetReadDeadline(time.Now().Add(maxStall)) }

func (w *wireReader) Read(p []byte) (int, error) {
	w.limitStall()
	n, err := w.body.Read(p)
	w.received += int64(n)
	if err == nil {
		return n, nil
	}
	if errors.Is(err, io.EOF) {
		// Left in place, the deadline would cancel the request's context.
		_ = w.control.SetReadDeadline(time.Time{})
		return n, io.EOF
	}
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		return n, s3err.RequestTimeout
	}
	return n, s3err.IncompleteBody
}

// reply is the response to a request. Its status is 0 until the headers have gone out.
type reply struct {
	w       http.ResponseWriter
	header  http.Header
	control *http.ResponseController
	status  int
	sent    int64
}

func (r *reply) begin(status int) {
	r.status = status
	r.w.WriteHeader(status)
}

func (r *reply) Write(p []byte) (int, error) {
	_ = r.control.SetWriteDeadline(time.Now().Add(maxStall))
	n, err := r.w.Write(p)
	r.sent += int64(n)
	if err != nil {
		return n, errors.Join(errClientGone, err)
	}
	return n, nil
}

// empty sends a reply without a body.
func (r *reply) empty(status int) error {
	r.begin(status)
	return nil
}

func (r *reply) xml(status int, x *xmlWriter) error {
	body := x.finish()
	r.header.Set("Content-Type", "application/xml")
	r.header.Set("Content-Length", strconv.Itoa(len(body)))
	r.begin(status)
	_, err := r.Write(body)
	return err
}

// setETag keeps Amazon's spelling, which some clients match by case.
func (r *reply) setETag(etag string) { r.header["ETag"] = []string{quote(etag)} }

func quote(etag string) string { return `"` + etag + `"` }
