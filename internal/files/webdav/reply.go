package webdav

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"syscall"
	"time"

	"torpor/internal/fault"
	"torpor/internal/files"
)

// maxStall is how long a client may neither send nor take a byte.
const maxStall = time.Minute

// A refusal is an error with its own status.
type refusal struct {
	status int
	error
}

func refuse(status int, format string, args ...any) error {
	return refusal{status, fmt.Errorf(format, args...)}
}

func statusOf(err error) int {
	if r, ok := errors.AsType[refusal](err); ok {
		return r.status
	}
	switch files.Errno(err) {
	case syscall.ENOENT, syscall.ENOTDIR:
		return http.StatusNotFound
	case syscall.EACCES, syscall.EPERM, syscall.EROFS, syscall.ELOOP, syscall.ENXIO, syscall.ENOTSUP:
		return http.StatusForbidden
	case syscall.EEXIST, syscall.EISDIR:
		return http.StatusMethodNotAllowed
	case syscall.ENOTEMPTY, syscall.EBUSY, syscall.ESTALE:
		return http.StatusConflict
	case syscall.EINVAL, syscall.EILSEQ:
		return http.StatusBadRequest
	case syscall.ENAMETOOLONG:
		return http.StatusRequestURITooLong
	case syscall.EFBIG:
		return http.StatusRequestEntityTooLarge
	case syscall.ENOSPC, syscall.EDQUOT, syscall.E2BIG:
		return http.StatusInsufficientStorage
	case syscall.EAGAIN, syscall.EINTR:
		return http.StatusServiceUnavailable
	}
	if fault.KindOf(err) == fault.Unavailable {
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

func isAbsent(err error) bool { return err != nil && statusOf(err) == http.StatusNotFound }

// needsFolder is for the error of making path, where what is absent is the folder above it.
func needsFolder(err error, path string) error {
	if isAbsent(err) {
		return refuse(http.StatusConflict, "there is no folder %q: make it first", "/"+parent(path))
	}
	return err
}

// A reply holds its status back until the first byte of its body, so that an error can still replace it.
// net/http and x/net/webdav lose the errors of what they call, which therefore notes them with fail.
type reply struct {
	http.ResponseWriter
	ctx     context.Context
	control *http.ResponseController
	status  int
	begun   bool
	err     error
}

func newReply(ctx context.Context, w http.ResponseWriter) *reply {
	return &reply{ResponseWriter: w, ctx: ctx, control: http.NewResponseController(w), status: http.StatusOK}
}

func (w *reply) fail(err error) error {
	w.err = cmp.Or(w.err, err)
	return err
}

func (w *reply) WriteHeader(status int) { w.status = status }

func (w *reply) Write(p []byte) (int, error) {
	if w.err = cmp.Or(w.err, context.Cause(w.ctx)); w.err != nil {
		return 0, w.err
	}
	w.begin()
	return w.ResponseWriter.Write(p)
}

func (w *reply) begin() {
	_ = w.control.SetWriteDeadline(time.Now().Add(maxStall))
	if !w.begun {
		w.begun = true
		w.ResponseWriter.WriteHeader(w.status)
	}
}

// finish ends the reply, with err if it is not nil.
func (r *request) finish(err error) {
	w := r.reply
	if err = cmp.Or(w.err, err); err == nil {
		w.begin()
		return
	}
	status, message := statusOf(err), err.Error()
	if status == http.StatusInternalServerError {
		message = "the server failed: its log has the cause"
		if r.Context().Err() == nil {
			r.door.Logger.Error("a WebDAV request failed", "method", r.Method, "path", r.path, "user", r.who.User, "error", err)
		}
	}
	if w.begun {
		panic(http.ErrAbortHandler) // Half a listing must not pass for a whole one.
	}
	h := w.Header()
	for _, name := range []string{"Content-Disposition", "Content-Range", "ETag", "Last-Modified", "Lock-Token"} {
		h.Del(name)
	}
	switch status {
	case http.StatusUnauthorized:
		h.Set("WWW-Authenticate", `Basic realm="Torpor", charset="UTF-8"`)
	case http.StatusMethodNotAllowed:
		h.Set("Allow", allowed)
	}
	// net/http reads what is left of a short body before it replies.
	deadline := time.Now().Add(maxStall)
	_, _ = w.control.SetReadDeadline(deadline), w.control.SetWriteDeadline(deadline)
	http.Error(w.ResponseWriter, message, status)
}

// A body fails when its client stalls, or loses its rights.
type body struct {
	io.ReadCloser
	reply *reply
}

func (b *body) Read(p []byte) (int, error) {
	_ = b.reply.control.SetReadDeadline(time.Now().Add(maxStall))
	n, err := b.ReadCloser.Read(p)
	if ended, ok := errors.AsType[refusal](context.Cause(b.reply.ctx)); ok {
		return 0, ended
	}
	if err != nil && err != io.EOF {
		return n, refuse(http.StatusBadRequest, "the request's body broke off, so nothing was changed: %w", err)
	}
	_ = b.reply.control.SetReadDeadline(time.Time{})
	return n, err
}
