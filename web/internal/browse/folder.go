package browse

import (
	"errors"

	"torpor/internal/admin"
	"torpor/internal/objects"
)

const (
	pageSize = 100
	// maxRounds bounds the listings for one page, where old versions crowd out the keys.
	maxRounds = 20
)

// Folder lists a page of what lies directly under a prefix.
func (b *Browser) Folder(q admin.FolderQuery) (admin.FolderListing, error) {
	bucket, err := b.Session.Bucket(q.Bucket)
	if err != nil {
		return admin.FolderListing{}, err
	}
	page := admin.FolderListing{Versioning: bucket.Versioning.String(), Snapshots: bucket.Keep.On, Folders: []string{}, Objects: []admin.ObjectEntry{}}
	list := b.listCurrent
	if q.Deleted {
		list = b.listLatest
	}
	if err := list(q.Bucket, objects.Query{Prefix: q.Prefix, Delimiter: "/", After: q.After, Max: pageSize}, &page); err != nil {
		return page, err
	}
	return page, b.locate(q.Bucket, page.Objects)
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

// locate gives the entries their places. One that has been deleted since it was listed gets none.
func (b *Browser) locate(bucket string, entries []admin.ObjectEntry) error {
	for i, e := range entries {
		w, err := b.Session.Locate(objects.ObjectRef{Bucket: bucket, Key: e.Key, VersionID: e.Version})
		switch {
		case err == nil:
			entries[i].Place = place(w)
		case !errors.Is(err, objects.ErrNoSuchKey) && !errors.Is(err, objects.ErrNoSuchVersion) && !errors.Is(err, objects.ErrDeleteMarker):
			return err
		}
	}
	return nil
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
