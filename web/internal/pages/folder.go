package pages

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"unicode"

	"torpor/internal/admin"
)

// folderPath is a folder of a bucket. Prefix is empty, or ends in a slash.
type folderPath struct {
	Bucket, Prefix string
	ShowDeleted    bool
}

type folderView struct {
	folderPath
	admin.FolderListing
	Search, After string
}

type folderLink struct{ Name, URL string }

// splitKey parts a key after its last slash.
func splitKey(key string) (folder, name string) {
	i := strings.LastIndex(key, "/") + 1
	return key[:i], key[i:]
}

func (p *pages) folder(r *http.Request) (any, error) {
	query := r.URL.Query()
	v := folderView{folderPath: folderPath{Bucket: r.PathValue("bucket"), ShowDeleted: query.Has("deleted")}, After: query.Get("after")}
	v.Prefix, v.Search = splitKey(query.Get("prefix"))
	var err error
	v.FolderListing, err = p.API.Folder(r.Context(), admin.FolderQuery{Bucket: v.Bucket, Prefix: v.Prefix + v.Search, After: v.After, Deleted: v.ShowDeleted})
	// The empty object that stands for the folder itself is no file in it.
	if len(v.Objects) > 0 && v.Objects[0].Key == v.Prefix && v.Objects[0].Size == 0 {
		v.Objects = v.Objects[1:]
	}
	return v, err
}

func (f folderPath) FolderURL(prefix, after string) string {
	query := url.Values{}
	if prefix != "" {
		query.Set("prefix", prefix)
	}
	if after != "" {
		query.Set("after", after)
	}
	if f.ShowDeleted {
		query.Set("deleted", "true")
	}
	return (&url.URL{Path: "/buckets/" + f.Bucket, RawQuery: query.Encode()}).String()
}

func (f folderPath) ObjectURL(key, version string) string {
	query := admin.ObjectName{Key: key, Version: version}.Query()
	query.Del("bucket")
	return (&url.URL{Path: "/buckets/" + f.Bucket + "/object", RawQuery: query.Encode()}).String()
}

// PastURL shows the folder as it was at the newest snapshot.
func (f folderPath) PastURL() string {
	return pastURL(admin.PastQuery{Bucket: f.Bucket, Prefix: f.Prefix})
}

// Crumbs lead from the bucket to the folder.
func (f folderPath) Crumbs() []folderLink {
	return f.crumbs(func(prefix string) string { return f.FolderURL(prefix, "") })
}

func (f folderPath) crumbs(link func(prefix string) string) []folderLink {
	crumbs := []folderLink{{f.Bucket, link("")}}
	for start := 0; start < len(f.Prefix); {
		end := start + strings.Index(f.Prefix[start:], "/") + 1
		crumbs, start = append(crumbs, folderLink{legible(f.Prefix[start : end-1]), link(f.Prefix[:end])}), end
	}
	return crumbs
}

// Name is what a key or a folder is called within this folder.
func (f folderPath) Name(key string) string {
	return legible(strings.TrimSuffix(strings.TrimPrefix(key, f.Prefix), "/"))
}

// Exact is text as JSON, in which it survives an attribute: HTML changes NULs and carriage returns.
func (folderPath) Exact(text string) (string, error) {
	quoted, err := json.Marshal(text)
	return string(quoted), err
}

// legible spells out control characters, and gives a blank name something to click.
func legible(name string) string {
	if strings.ContainsFunc(name, unicode.IsControl) {
		name = strconv.QuoteToGraphic(name)
	}
	if strings.TrimSpace(name) == "" {
		return "(no name)"
	}
	return name
}

func (v folderView) Title() string {
	crumbs := v.Crumbs()
	return crumbs[len(crumbs)-1].Name
}

func (v folderView) Parents() []folderLink {
	crumbs := v.Crumbs()
	return crumbs[:len(crumbs)-1]
}

// SwitchURL shows the deleted objects, or hides them.
func (v folderView) SwitchURL() string {
	v.ShowDeleted = !v.ShowDeleted
	return v.FolderURL(v.Prefix+v.Search, "")
}

func (v folderView) PageURL(after string) string { return v.FolderURL(v.Prefix+v.Search, after) }
