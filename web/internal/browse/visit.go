package browse

import (
	"cmp"
	"net/http"
	"path"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

const visitPageSize = 200

// A Visit is one request by a link's visitor. Each path that it takes is appended to the link's folder as it is, and
// is never resolved, so ".." leads nowhere.
type Visit struct {
	// Browser has the session that objects.Service.Visit began.
	Browser *Browser
	Link    objects.Link
}

var errNotInLink = fault.NotFound.Errorf("this is not in what the link shares")

// file names one that the link leads to. A link to a file leads to no other.
func (v Visit) file(name string) (admin.ObjectName, objects.Object, error) {
	if v.Link.IsFolder() == (name == "") {
		return admin.ObjectName{}, objects.Object{}, errNotInLink
	}
	full := admin.ObjectName{Bucket: v.Link.Bucket, Key: v.Link.Key + name, Version: v.Link.VersionID}
	o, err := v.Browser.Session.PlainFile(ref(full))
	return full, o, err
}

// folder returns the prefix of one that the link leads to.
func (v Visit) folder(name string) (string, error) {
	if !v.Link.IsFolder() || !isPrefix(name) {
		return "", errNotInLink
	}
	return v.Link.Key + name, nil
}

// Show describes the link's file, or a page of a folder within its folder. It wakes no disk.
func (v Visit) Show(folder, after string) (admin.LinkVisit, error) {
	shown := admin.LinkVisit{Name: path.Base(v.Link.Key), Expires: v.Link.Expires, Folder: folder, After: after}
	if !v.Link.IsFolder() {
		_, o, err := v.file(folder)
		kind, _ := preview(o)
		shown.File = &admin.LinkedFile{Size: o.Size, Date: dateOf(o), Preview: kind}
		return shown, err
	}
	if v.Link.Key == "" {
		shown.Name = v.Browser.shareName(v.Link.Bucket)
	}
	prefix, err := v.folder(folder)
	if err != nil {
		return shown, err
	}
	q := objects.Query{Prefix: prefix, Delimiter: "/", Max: visitPageSize}
	if after != "" {
		q.After = prefix + after
	}
	page, err := v.Browser.Session.Files().List(v.Link.Bucket, q)
	if len(page.Entries) == 0 && folder != "" && after == "" {
		return shown, cmp.Or(err, errNotInLink)
	}
	for _, e := range page.Entries {
		switch name := e.Key[len(v.Link.Key):]; {
		case e.Key == prefix:
		case isPrefix(name):
			shown.Folders = append(shown.Folders, name)
		case objects.IsPlain(e.File):
			shown.Files = append(shown.Files, admin.LinkedFile{Path: name, Size: e.Size, Date: e.Modified})
		}
	}
	shown.Next = strings.TrimPrefix(page.Next, prefix)
	return shown, err
}

// Download is the Browser's, for the link's file or one within its folder.
func (v Visit) Download(w http.ResponseWriter, r *http.Request, name string, inline bool) error {
	full, _, err := v.file(name)
	if err != nil {
		return err
	}
	return v.Browser.Download(w, r, full, inline, false)
}

// Thumbnail is the Browser's, for the same files as Download.
func (v Visit) Thumbnail(w http.ResponseWriter, r *http.Request, name string) error {
	full, _, err := v.file(name)
	if err != nil {
		return err
	}
	return v.Browser.Thumbnail(w, r, full)
}

// Zip is the Browser's, for the link's folder or one within it.
func (v Visit) Zip(w http.ResponseWriter, r *http.Request, folder string) error {
	prefix, err := v.folder(folder)
	if err != nil {
		return err
	}
	return v.Browser.Zip(w, r, Selection{Bucket: v.Link.Bucket, Prefix: prefix})
}
