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
	Listing listing
	Query   admin.PastQuery
	// Snapshot is one of Snapshots, unless there are none.
	Snapshot  admin.Snapshot
	Snapshots []admin.Snapshot
}

func (p *pages) past(r *http.Request) (any, error) {
	query := r.URL.Query()
	prefix, _ := splitKey(query.Get("prefix"))
	path, err := p.folderPath(r, prefix)
	if err != nil {
		return nil, err
	}
	v := pastView{folderPath: path, Listing: newListing(r)}
	if v.Snapshots, err = p.API.Snapshots(r.Context(), v.Bucket); err != nil {
		return nil, err
	}
	slices.Reverse(v.Snapshots)
	name := query.Get("snapshot")
	i := slices.IndexFunc(v.Snapshots, func(s admin.Snapshot) bool { return s.Name == name || name == "" })
	switch {
	case i < 0 && name == "":
		return v, nil
	case i < 0:
		return nil, &admin.Error{Code: http.StatusNotFound, Message: fmt.Sprintf("%s has no snapshot named %q. It may have been removed since.", v.Share, name)}
	}
	v.Snapshot = v.Snapshots[i]
	v.Query = admin.PastQuery{Bucket: v.Bucket, Snapshot: v.Snapshot.Name, Prefix: v.Prefix, PageQuery: v.Listing.order, Changes: query.Has("changes")}
	// The next page is of the same snapshot, even if a newer one is taken meanwhile.
	query.Set("snapshot", v.Snapshot.Name)
	v.Listing.address.RawQuery = query.Encode()
	past, err := p.API.Past(r.Context(), v.Query)
	v.Listing.Paging, v.Listing.Ticks, v.Listing.Places = past.Paging, v.Writable, v.Admin
	for _, e := range past.Folders {
		v.add(newRow(e.Key, v.pageURL(e.Key), true), e)
	}
	for _, e := range past.Objects {
		v.add(newRow(e.Key, v.contentURL(e), false), e)
	}
	return v, err
}

func (v *pastView) add(r row, e admin.PastEntry) {
	r.Size, r.Date, r.Place, r.Since = e.Size, e.Modified, e.Place, e.Since
	if v.Writable && (e.Since == "deleted" || e.Since == "changed") {
		r.Restore = "snapshot"
	}
	v.Listing.Rows = append(v.Listing.Rows, r)
}

// Parents stay in the snapshot.
func (v pastView) Parents() []folderLink {
	crumbs := v.crumbs(v.pageURL)
	return crumbs[:len(crumbs)-1]
}

func (v pastView) pageURL(prefix string) string {
	v.Query.Bucket, v.Query.Prefix, v.Query.PageQuery = v.Bucket, prefix, v.order
	return pastURL(v.Query)
}

// ChangesURL shows only what has changed since, or everything.
func (v pastView) ChangesURL(only bool) string {
	v.Query.Changes = only
	return v.pageURL(v.Prefix)
}

// contentURL is empty for what the snapshot lacks.
func (v pastView) contentURL(e admin.PastEntry) string {
	if e.Since == "added" {
		return ""
	}
	return admin.Prefix + "/objects/content?" + admin.ObjectName{Bucket: v.Bucket, Key: e.Key, Snapshot: v.Snapshot.Name}.Query().Encode()
}
