package s3api

import (
	"encoding/xml"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"
)

// errClientGone is a reply that the client did not take.
var errClientGone = errors.New("the client stopped reading the reply")

// reply is the response to a request. Its status is 0 until the headers have gone out.
type reply struct {
	w       http.ResponseWriter
	header  http.Header
	control *http.ResponseController
	memory  *reservation
	transit *semaphore.Weighted
	status  int
	sent    int64
	// held says that keepAlive has sent 200 and the XML declaration, and that the document is still to come.
	held bool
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

// Flush lets a objects.Reader send an object's head before it waits for a disk. The next Write reports a failure.
func (r *reply) Flush() { _ = r.control.Flush() }

// empty sends a reply without a body.
func (r *reply) empty(status int) error {
	r.begin(status)
	return nil
}

// emptyUnless is empty, for a change that may have failed.
func (r *reply) emptyUnless(status int, err error) error {
	if err == nil {
		r.begin(status)
	}
	return err
}

func (r *reply) xml(status int, x *xmlWriter) error {
	body := x.finish()
	if err := r.memory.cover(int64(cap(body))); err != nil {
		return err
	}
	r.memory.shrink(r.transit, int64(cap(body)))
	if r.held {
		// The logs get the true status.
		r.status, r.held, body = status, false, body[len(xml.Header):]
	} else {
		r.header.Set("Content-Type", "application/xml")
		r.header.Set("Content-Length", strconv.Itoa(len(body)))
		r.begin(status)
	}
	_, err := r.Write(body)
	return err
}

// setETag keeps Amazon's spelling, which some clients match by case.
func (r *reply) setETag(etag string) { r.header["ETag"] = []string{quote(etag)} }

func (r *reply) setOptional(name, value string) {
	if value != "" {
		r.header.Set(name, value)
	}
}

func quote(etag string) string { return `"` + etag + `"` }

func unquote(etag string) string { return strings.Trim(etag, `"`) }
