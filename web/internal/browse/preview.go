package browse

import (
	"mime"
	"path"
	"strings"

	"torpor/internal/objects"
)

// preview says how a page can show an object, and as which type its bytes are
// safe to serve inline. No such type can hold script: markup is shown as plain text.
func preview(o objects.Object) (kind, safeType string) {
	if o.Size == 0 || o.Encryption == objects.SSEC || o.Metadata.ContentEncoding != "" {
		return "", ""
	}
	declared, _, _ := mime.ParseMediaType(o.Metadata.ContentType)
	if declared == "" || strings.HasSuffix(declared, "/octet-stream") {
		declared, _, _ = mime.ParseMediaType(mime.TypeByExtension(path.Ext(o.Key)))
	}
	family, _, _ := strings.Cut(declared, "/")
	switch declared {
	case "image/png", "image/jpeg", "image/gif", "image/webp", "image/avif", "image/bmp",
		"audio/mpeg", "audio/mp4", "audio/x-m4a", "audio/aac", "audio/ogg", "audio/flac", "audio/wav", "audio/x-wav", "audio/webm",
		"video/mp4", "video/webm", "video/ogg", "video/quicktime":
		return family, declared
	case "application/json", "application/xml", "application/yaml", "application/toml", "application/javascript", "image/svg+xml":
		family = "text"
	}
	if family == "text" {
		return family, "text/plain; charset=utf-8"
	}
	return "", ""
}
