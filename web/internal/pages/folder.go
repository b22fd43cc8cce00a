package pages

import (
	"cmp"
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
	// Share is what people call the bucket, which may not be Shared.
	Share  string
	Shared bool
	// Admin and Writable say which buttons the visitor can use.
	Admin, Writable bool
	// ShowDeleted and order last from one folder to the next.
	ShowDeleted bool
	order       admin.PageQuery
}

type folderView struct {
	folderPath
	admin.FolderListing
	Search  string
	Listing listing
	// Unfinished are in the whole bucket, since they all count against its quota.
	Unfinished admin.UnfinishedUploads
}

type folderLink struct{ Name, URL string }

// splitKey parts a key after its last slash.
func splitKey(key string) (folder, name string) {
	i := strings.LastIndex(key, "/") + 1
	return key[:i], key[i:]
}

// folderPath is a folder in the bucket that r names.
func (p *pages) folderPath(r *http.Request, prefix string) (folderPath, error) {
	roots, err := p.API.Roots(r.Context(), r.PathValue("bucket"))
	if err != nil {
		return folderPath{}, err
	}
	visitor, _, _ := p.Visitor(r)
	root, order := roots[0], admin.PageQueryOf(r.URL.Query())
	return folderPath{
		Bucket: root.Bucket, Prefix: prefix, Share: root.Name, Shared: root.Shared, Admin: visitor.Admin, Writable: root.Writable,
		order: admin.PageQuery{Sort: order.Sort, Descending: order.Descending},
	}, nil
}

func (p *pages) folder(r *http.Request) (any, error) {
	query := r.URL.Query()
	prefix, rest := splitKey(query.Get("prefix"))
	path, err := p.folderPath(r, prefix)
	if err != nil {
		return nil, err
	}
	v := folderView{folderPath: path, Search: strings.TrimSpace(cmp.Or(query.Get("q"), rest)), Listing: newListing(r)}
	if v.Writable {
		if v.Unfinished, err = p.API.UnfinishedUploads(r.Context(), v.Bucket); err != nil {
			return nil, err
		}
	}
	v.ShowDeleted = query.Has("deleted")
	v.FolderListing, err = p.API.Folder(r.Context(), admin.FolderQuery{
		Bucket: v.Bucket, Prefix: v.Prefix, PageQuery: v.Listing.order, Search: v.Search, Deleted: v.ShowDeleted,
	})
	v.Listing.Paging, v.Listing.Ticks, v.Listing.Places = v.Paging, true, v.Admin
	for _, key := range v.Folders {
		row := v.row(key, true)
		if v.ShowDeleted && v.Writable {
			row.Restore = "undelete"
		}
		v.add(row)
	}
	for _, o := range v.Objects {
		row := v.row(o.Key, false)
		row.Size, row.Date, row.Deleted, row.Place = o.Size, o.Date, o.Deleted, o.Place
		v.add(row)
	}
	return v, err
}

func (v *folderView) add(r row) {
	if v.Search != "" {
		r.In = v.whereIs(r.Key)
	}
	v.Listing.Rows = append(v.Listing.Rows, r)
}

func (f folderPath) row(key string, folder bool) row {
	if folder {
		return newRow(key, f.FolderURL(key), true)
	}
	return newRow(key, f.ObjectURL(key, ""), false)
}

// whereIs leads to the folder that a file or a folder lies in.
func (f folderPath) whereIs(key string) *folderLink {
	folder, _ := splitKey(strings.TrimSuffix(key, "/"))
	return &folderLink{legible(strings.TrimSuffix(f.Share+"/"+folder, "/")), f.FolderURL(folder)}
}

// Noun is what to call the folder.
func (f folderPath) Noun() string {
	switch {
	case f.Prefix != "":
		return "folder"
	case f.Shared:
		return "share"
	}
	return "bucket"
}

func (f folderPath) FolderURL(prefix string) string {
	query := f.order.AddTo(url.Values{})
	if prefix != "" {
		query.Set("prefix", prefix)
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
	return f.crumbs(f.FolderURL)
}

func (f folderPath) crumbs(link func(prefix string) string) []folderLink {
	crumbs := []folderLink{{f.Share, link("")}}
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

func (folderPath) Exact(text string) (string, error) { return exact(text) }

// exact is a value as JSON, in which it survives an attribute: HTML changes NULs and carriage returns.
func exact(value any) (string, error) {
	quoted, err := json.Marshal(value)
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

func (f folderPath) Title() string {
	crumbs := f.Crumbs()
	return crumbs[len(crumbs)-1].Name
}

func (v folderView) Parents() []folderLink {
	crumbs := v.Crumbs()
	return crumbs[:len(crumbs)-1]
}

// SwitchURL shows the deleted objects, or hides them.
func (v folderView) SwitchURL() string {
	query := v.order.AddTo(url.Values{"prefix": {v.Prefix}, "q": {v.Search}})
	if !v.ShowDeleted {
		query.Set("deleted", "true")
	}
	return (&url.URL{Path: "/buckets/" + v.Bucket, RawQuery: query.Encode()}).String()
}
