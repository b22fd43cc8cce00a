package pages

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"net/http"
)

// assets maps each static file's name to a hash of its content. The hash is in
// the file's URL, so a browser may keep the file, and still sees an upgrade at once.
type assets map[string]string

func newAssets() assets {
	a := assets{}
	entries, _ := fs.ReadDir(files, "static") // Embedded files are always readable.
	for _, entry := range entries {
		content, _ := files.ReadFile("static/" + entry.Name())
		a[entry.Name()] = fmt.Sprintf("%.6x", sha256.Sum256(content))
	}
	return a
}

// urls leaves out the names that have no file.
func (a assets) urls(extension string, names ...string) (urls []string) {
	for _, name := range names {
		if hash, ok := a[name+extension]; ok {
			urls = append(urls, "/static/"+name+extension+"?v="+hash)
		}
	}
	return urls
}

func (a assets) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	hash, ok := a[name]
	if !ok {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("ETag", `"`+hash+`"`)
	w.Header().Set("Cache-Control", "no-cache")
	if r.URL.Query().Get("v") == hash {
		w.Header().Set("Cache-Control", "max-age=31536000, immutable")
	}
	http.ServeFileFS(w, r, files, "static/"+name)
}
