package browse

import (
	"cmp"
	"context"
	"errors"
	"time"

	"torpor/internal/access"
	"torpor/internal/admin"
	"torpor/internal/objects"
)

const (
	pageSize = 100
	// maxRounds bounds the listings for one page, where old versions crowd out the keys.
	maxRounds = 20
)

// Folder lists a page of what lies directly under a prefix, or of what a search finds below it.
func (b *Browser) Folder(ctx context.Context, q admin.FolderQuery) (admin.FolderListing, error) {
	bucket, err := b.Session.Bucket(q.Bucket)
	if err != nil {
		return admin.FolderListing{}, err
	}
	page := admin.FolderListing{Versioning: bucket.Versioning.String(), Snapshots: bucket.Keep.On, Folders: []string{}, Objects: []admin.ObjectEntry{}}
	switch byKey := (objects.Query{Prefix: q.Prefix, Delimiter: "/", After: q.After, Max: pageSize}); {
	case isSorted(q.PageQuery) || q.Search != "":
		err = b.listSorted(ctx, q, &page)
	case q.Deleted:
		err = b.listLatest(q.Bucket, byKey, &page)
	default:
		err = b.listCurrent(q.Bucket, byKey, &page)
	}
	if err != nil {
		return page, err
	}
	return page, b.locate(q.Bucket, page.Objects)
}

func isSorted(q admin.PageQuery) bool { return q != admin.PageQuery{After: q.After} }

// listSorted reads the whole folder.
func (b *Browser) listSorted(ctx context.Context, q admin.FolderQuery, page *admin.FolderListing) error {
	ranked, err := newRanking(q.PageQuery)
	var s *search
	if err == nil && q.Search != "" {
		s, err = newSearch(q.Search)
	}
	switch {
	case err != nil:
	case s != nil:
		err = b.search(ctx, q.Bucket, q.Prefix, s, ranked)
	default:
		err = b.Session.Files().Walk(ctx, q.Bucket, q.Prefix, nil, func(brief objects.Brief) {
			if !brief.Folder || !q.Deleted { // rankDeleted meets every folder.
				ranked.add(item{Brief: brief})
			}
		})
	}
	if err == nil && q.Deleted {
		err = b.rankDeleted(ctx, q, s, ranked)
	}
	if err != nil {
		return err
	}
	var items []item
	items, page.Paging = ranked.page()
	for _, it := range items {
		if it.Folder {
			page.Folders = append(page.Folders, it.Key)
			continue
		}
		page.Objects = append(page.Objects, admin.ObjectEntry{
			Key: it.Key, Version: it.marker, Size: it.Size, Modified: it.Written, Date: it.Modified, Latest: true, Deleted: it.marker != "",
		})
	}
	return nil
}

// rankDeleted adds the deleted files that s finds, or without a search those in the folder, and its folders.
func (b *Browser) rankDeleted(ctx context.Context, q admin.FolderQuery, s *search, into *ranking) error {
	query := objects.Query{Prefix: q.Prefix, Max: objects.MaxPage}
	if s == nil {
		query.Delimiter = "/"
	}
	isFound := func(key string) bool {
		if !s.matchesName([]byte(nameOf(key))) || !s.matchesFolder(key) {
			return false
		}
		_, err := b.Session.Admit(objects.Request{Action: access.ListBucket, Bucket: q.Bucket, Key: folderOf(key), Lists: true})
		return err == nil
	}
	for {
		listing, err := b.Session.ListVersions(q.Bucket, query, "")
		for _, folder := range listing.Prefixes {
			into.add(item{Brief: objects.Brief{Key: folder, Folder: true}})
		}
		for _, v := range listing.Versions {
			if v.Latest && v.DeleteMarker && !isFolder(v.Key) && (s == nil || isFound(v.Key)) {
				into.add(item{Brief: objects.Brief{Key: v.Key, Written: v.Modified}, marker: v.VersionID})
			}
		}
		if err := cmp.Or(err, ctx.Err()); err != nil || !listing.Truncated {
			return err
		}
		query.After = listing.NextKey
	}
}

func (b *Browser) listCurrent(bucket string, q objects.Query, page *admin.FolderListing) error {
	listing, err := b.Session.List(bucket, q)
	page.Folders, page.Next = append(page.Folders, listing.Prefixes...), listing.Next
	for _, o := range listing.Objects {
		page.Objects = append(page.Objects, entry(objects.Version{Entry: o, Latest: true}))
	}
	return err
}

// listLatest includes delete markers. A key's latest version is listed first, so each round may skip the rest of the last key's.
func (b *Browser) listLatest(bucket string, q objects.Query, page *admin.FolderListing) error {
	for range maxRounds {
		listing, err := b.Session.ListVersions(bucket, q, "")
		if err != nil {
			return err
		}
		page.Folders, page.Next = append(page.Folders, listing.Prefixes...), listing.NextKey
		for _, v := range listing.Versions {
			if v.Latest {
				page.Objects = append(page.Objects, entry(v))
			}
		}
		if q.After, q.Max = page.Next, pageSize-len(page.Folders)-len(page.Objects); !listing.Truncated || q.Max == 0 {
			break
		}
	}
	return nil
}

func entry(v objects.Version) admin.ObjectEntry {
	return admin.ObjectEntry{Key: v.Key, Version: v.VersionID, Size: v.Size, Modified: v.Modified, Latest: v.Latest, Deleted: v.DeleteMarker}
}

// locate gives the entries their places, and their dates if they lack them. One that has been deleted since it was listed gets no place.
func (b *Browser) locate(bucket string, entries []admin.ObjectEntry) error {
	for i, e := range entries {
		name := objects.ObjectRef{Bucket: bucket, Key: e.Key, VersionID: e.Version}
		if e.Date.IsZero() {
			o, _ := b.Session.Stat(access.GetObject, name) // What can't be read goes by when it was stored.
			entries[i].Date = cmp.Or(dateOf(o), e.Modified)
		}
		w, err := b.Session.Locate(name)
		switch {
		case err == nil:
			entries[i].Place = place(w)
		case !errors.Is(err, objects.ErrNoSuchKey) && !errors.Is(err, objects.ErrNoSuchVersion) && !errors.Is(err, objects.ErrDeleteMarker):
			return err
		}
	}
	return nil
}

// dateOf returns an object's own time as a file, which is zero for the zero object.
func dateOf(o objects.Object) time.Time {
	if o.Key == "" {
		return time.Time{}
	}
	return shownDate(o.File().Modified, o.Modified)
}

func place(w objects.Whereabouts) *admin.ObjectPlace {
	p := &admin.ObjectPlace{
		JournalBytes: w.Journal, CachedBytes: w.Cached, ColdBytes: w.Cold, Pinned: w.Pinned, Wakes: []string{}, Disks: []admin.ObjectDisk{},
	}
	for _, h := range w.Holders {
		d := admin.ObjectDisk{Path: h.Path, State: "asleep"}
		if h.Away {
			d.State = "away"
		} else if h.Spinning {
			d.State = "spinning"
		}
		p.Disks = append(p.Disks, d)
	}
	for _, h := range w.Sources {
		if !h.Spinning {
			p.Wakes = append(p.Wakes, h.Path)
		}
	}
	switch {
	case w.Cold == 0:
		p.Read = "hot"
	case len(w.Sources) == 0:
		p.Read = "unavailable"
	case len(p.Wakes) == 0:
		p.Read = "spinning"
	default:
		p.Read = "wakes"
	}
	return p
}
