package web

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"torpor/internal/admin"
)

func TestBytesAreGuarded(t *testing.T) {
	for _, c := range []struct {
		site   string
		length int64
		want   int
	}{
		{"same-origin", 1, http.StatusOK},
		{"same-site", 1, http.StatusForbidden},
		{"cross-site", 1, http.StatusForbidden},
		{"", -1, http.StatusLengthRequired},
		{"", maxUploadBody + 1, http.StatusRequestEntityTooLarge},
	} {
		var written bool
		handler := new(Console).serveBytes(func(*http.Request, admin.ObjectUpload, io.Reader) (admin.ObjectWritten, error) {
			written = true
			return admin.ObjectWritten{}, nil
		})
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPut, "/", strings.NewReader("x"))
		r.Header.Set("Sec-Fetch-Site", c.site)
		r.ContentLength = c.length
		if handler(w, r); w.Code != c.want || written != (c.want == http.StatusOK) {
			t.Errorf("%+v: got %d, and written is %v", c, w.Code, written)
		}
	}
}
