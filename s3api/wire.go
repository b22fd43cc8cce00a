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
	// byteTime is the waiting that a byte of a body earns, so that a trickle runs out of time too.
	byteTime = time.Second / 256

	// The rest of a refused body is read for so long, or until it pauses.
	discardTime          = 10 * time.Minute
	anonymousDiscardTime = 10 * time.Second
	discardPause         = 5 * time.Second
)

// errClientGone is a reply that the client did not take.
var errClientGone = errors.New("the client stopped reading the reply")

// wireReader counts a request's body, and blames its failures on the client.
type wireReader struct {
	body     io.Reader
	control  *http.ResponseController
	received int64
	patience time.Duration // spent only inside Read
	ended    bool
}

func (w *wireReader) Read(p []byte) (int, error) {
	if w.ended {
		return 0, io.EOF
	}
	start := time.Now()
	// This fails only where there is no connection to stall, or where the read fails too.
	_ = w.control.SetReadDeadline(start.Add(w.patience))
	n, err := w.body.Read(p)
	w.received += int64(n)
	w.patience = min(maxStall, w.patience-time.Since(start)+time.Duration(n)*byteTime)
	if err == nil {
		return n, nil
	}
	if errors.Is(err, io.EOF) {
		// Left in place, the deadline would cancel the request's context.
		_ = w.control.SetReadDeadline(time.Time{})
		w.ended = true
		return n, io.EOF
	}
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		return n, s3err.RequestTimeout
	}
	return n, s3err.IncompleteBody
}

// discardBody sends a refusal on its way, and reads what the client is still sending. Closing on
// unread bytes resets the connection, and many clients look for a reply only when they have sent all.
func (r *request) discardBody() {
	if r.wire.ended || r.reply.control.Flush() != nil {
		return
	}
	end := time.Now().Add(discardTime)
	if r.user == "" {
		end = time.Now().Add(anonymousDiscardTime)
	}
	buf := make([]byte, 16<<10)
	for err := error(nil); err == nil; _, err = r.raw.Body.Read(buf) {
		_ = r.wire.control.SetReadDeadline(time.Now().Add(min(discardPause, time.Until(end))))
	}
}

// reply is the response to a request. Its status is 0 until the headers have gone out.
type reply struct {
	w       http.ResponseWriter
	header  http.Header
	control *http.ResponseController
	memory  *reservation
	status  int
	sent    int64
}

func (r *reply) begin(status int) {
	r.status = status
	_ = r.control.SetWriteDeadline(time.Now().Add(maxStall))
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
	if err := r.memory.cover(int64(cap(body))); err != nil {
		return err
	}
	r.header.Set("Content-Type", "application/xml")
	r.header.Set("Content-Length", strconv.Itoa(len(body)))
	r.begin(status)
	_, err := r.Write(body)
	return err
}

// setETag keeps Amazon's spelling, which some clients match by case.
func (r *reply) setETag(etag string) { r.header["ETag"] = []string{quote(etag)} }

func quote(etag string) string { return `"` + etag + `"` }
