package pages

import (
	"fmt"
	"net/http"
	"slices"

	"torpor/internal/admin"
)

// pastView is a folder as it was at a snapshot.
type pastView struct {
	folderPath
	admin.PastListing
	Query admin.PastQuery
	// Snapshot is one of Snapshots, unless there are none.
	Snapshot  admin.Snapshot
	Snapshots []admin.Snapshot
}

func (p *pages) past(r *http.Request) (any, error) {
	all, err := p.loadSnapshots(r)
	if err != nil {
		return nil, err
	}
	query := r.URL.Query()
	v := pastView{folderPath: folderPath{Bucket: all.Bucket}, Snapshots: all.Snapshots}
	v.Prefix, _ = splitKey(query.Get("prefix"))
	name := query.Get("snapshot")
	i := slices.IndexFunc(v.Snapshots, func(s admin.Snapshot) bool { return s.Name == name || name == "" })
	switch {
	case i < 0 && name == "":
		return v, nil
	case i < 0:
		return nil, &admin.Error{Code: http.StatusNotFound, Message: fmt.Sprintf("%s has no snapshot named %q. It may have been removed since.", v.Bucket, name)}
	}
	v.Snapshot = v.Snapshots[i]
	v.Query = admin.PastQuery{Bucket: v.Bucket, Snapshot: v.Snapshot.Name, Prefix: v.Prefix, After: query.Get("after"), Changes: query.Has("changes")}
	v.PastListing, err = p.API.Past(r.Context(), v.Query)
	// The empty object that stands for the folder itself is no file in it.
	if len(v.Objects) > 0 && v.Objects[0].Key == v.Prefix && v.Objects[0].Size == 0 {
		v.Objects = v.Objects[1:]
	}
	return v, err
}

func (v pastView) Title() string { return folderView{folderPath: v.folderPath}.Title() }

// Parents stay in the snapshot.
func (v pastView) Parents() []folderLink {
	crumbs := v.crumbs(func(prefix string) string { return v.PageURL(prefix, "") })
	return crumbs[:len(crumbs)-1]
}

func (v pastView) PageURL(prefix, after string) string {
	v.Query.Bucket, v.Query.Prefix, v.Query.After = v.Bucket, prefix, after
	return pastURL(v.Query)
}

// ChangesURL shows only what has changed since, or everything.
func (v pastView) ChangesURL(only bool) string {
	v.Query.Changes = only
	return v.PageURL(v.Prefix, "")
}

func (v pastView) ContentURL(key string) string {
	return admin.Prefix + "/objects/content?" + admin.ObjectName{Bucket: v.Bucket, Key: key, Snapshot: v.Snapshot.Name}.Query().Encode()
}
