package s3api

import (
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"torpor/s3api/internal/s3err"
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
	if r.user() == "" {
		end = time.Now().Add(anonymousDiscardTime)
	}
	buf := make([]byte, 16<<10)
	for err := error(nil); err == nil; _, err = r.raw.Body.Read(buf) {
		_ = r.wire.control.SetReadDeadline(time.Now().Add(min(discardPause, time.Until(end))))
	}
}

// continueEmptyBody covers the one case in which net/http does not answer "Expect: 100-continue".
// Without it, botocore misreads the next reply on the connection, even if this one is a refusal.
func (r *request) continueEmptyBody() {
	if r.raw.ContentLength == 0 && r.raw.ProtoAtLeast(1, 1) && strings.EqualFold(r.header.Get("Expect"), "100-continue") {
		r.reply.w.WriteHeader(http.StatusContinue)
	}
}
