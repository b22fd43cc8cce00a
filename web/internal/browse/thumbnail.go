package browse

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"time"

	"torpor/internal/admin"
)

// Thumbnail answers r with a picture's thumbnail, or with 204 if it has none. Otherwise it returns an error and has written nothing.
// It wakes no disk.
func (b *Browser) Thumbnail(w http.ResponseWriter, r *http.Request, name admin.ObjectName) error {
	thumbnail, err := b.Session.Thumbnail(ref(name))
	if err != nil {
		return err
	}
	if len(thumbnail) == 0 {
		w.WriteHeader(http.StatusNoContent)
		return nil
	}
	// A browser asks again each time, so it sees an edit or a withdrawn right at once.
	w.Header().Set("Cache-Control", "private, no-cache")
	w.Header().Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(thumbnail)))
	w.Header().Set("Content-Type", "image/jpeg")
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(thumbnail))
	return nil
}
