package web

import (
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
)

const (
	// maxUploadBody is S3's limit for an object or a part.
	maxUploadBody = 5 << 30
	// maxRefusedBody is how much is read of a body that was refused.
	maxRefusedBody = 64 << 20
	uploadStall    = time.Minute
)

// serveBytes serves a route whose body is an object's bytes, and whose query says the rest.
func (c *Console) serveBytes(write func(*http.Request, admin.ObjectUpload, io.Reader) (admin.ObjectWritten, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch {
		case isFromAnotherSite(r):
			fail(w, http.StatusForbidden, "another site may not make changes")
		case r.ContentLength < 0:
			fail(w, http.StatusLengthRequired, "send the header Content-Length")
		case r.ContentLength > maxUploadBody:
			fail(w, http.StatusRequestEntityTooLarge, "one request holds at most 5 GiB: upload the file in parts")
		default:
			query, body := r.URL.Query(), uploadBody{r.Body, http.NewResponseController(w)}
			var date time.Time
			if query.Has("date") && date.UnmarshalText([]byte(query.Get("date"))) != nil {
				fail(w, http.StatusBadRequest, "the file's date can't be read: write it as 2024-06-15T12:00:00Z, or leave it out")
				return
			}
			written, err := write(r, admin.ObjectUpload{
				Bucket: query.Get("bucket"), Key: query.Get("key"), ID: query.Get("id"), Date: date,
				ContentType: r.Header.Get("Content-Type"), Overwrite: query.Get("overwrite") == "true",
			}, body)
			// A browser that is cut off while it sends never reads why.
			_, _ = io.CopyN(io.Discard, body, maxRefusedBody)
			c.answer(w, r, written, err)
		}
	}
}

func (c *Console) putObject(r *http.Request, u admin.ObjectUpload, body io.Reader) (admin.ObjectWritten, error) {
	return c.browse(r).Put(r.Context(), u, body, r.ContentLength)
}

func (c *Console) putPart(r *http.Request, u admin.ObjectUpload, body io.Reader) (admin.ObjectWritten, error) {
	number, _ := strconv.Atoi(r.URL.Query().Get("number")) // What is no number is refused as out of range.
	return c.browse(r).PutPart(r.Context(), u, number, body, r.ContentLength)
}

// uploadBody gives up on a sender that has stalled, since it holds room in the journal.
type uploadBody struct {
	io.Reader
	control *http.ResponseController
}

func (b uploadBody) Read(p []byte) (int, error) {
	_ = b.control.SetReadDeadline(time.Now().Add(uploadStall)) // A call within the process has no connection.
	n, err := b.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		return n, fault.Timeout.Errorf("the upload broke off: %v", err)
	}
	_ = b.control.SetReadDeadline(time.Time{})
	return n, err
}
