package store

import (
	"cmp"
	"strings"

	"torpor/internal/catalogue"
)

// Files is a Store, seen as files and folders. Only a Draft's bytes can wake a disk.
type Files struct{ store *Store }

// Files returns the store's view as files.
func (s *Store) Files() Files { return Files{s} }

// FileListing is a page of files and folders, in the order of their keys.
type FileListing struct {
	Entries []FileEntry
	// Truncated says that there is more, after Next.
	Truncated bool
	Next      string
}

// implicitFolder dates a folder without a marker by its bucket, so that its time does not change with its contents.
func implicitFolder(b *bucketRecord, key string) *objectRecord {
	v := &objectRecord{Modified: b.Created, Digest: emptyDigest}
	v.keepID(key)
	return v
}

// loadRoot returns the attributes of a bucket's root, which has no key, as a marker would have them.
func loadRoot(r catalogue.Reader, bucket string, b *bucketRecord) (*objectRecord, error) {
	v, err := load[objectRecord](r, rootKey(bucket))
	if v == nil {
		v = implicitFolder(b, "")
	}
	return v, err
}

// folderEntry describes a folder from the first record under it, which is its marker if it has one.
func folderEntry(b *bucketRecord, folder, first string, value []byte) (FileEntry, error) {
	if first != folder {
		entry := implicitFolder(b, folder).fileEntry(folder)
		entry.Implicit = true
		return entry, nil
	}
	return decodeFileEntry(folder, value)
}

func decodeFileEntry(key string, value []byte) (FileEntry, error) {
	var v objectRecord
	err := decode([]byte(key), value, &v)
	return v.fileEntry(key), err
}

// Lookup describes the folder key+"/" if anything is under it, and else the file. The empty key is the bucket's root.
func (f Files) Lookup(bucket string, id BucketID, key string) (FileEntry, error) {
	return f.lookup(bucket, id, "", key)
}

func (f Files) lookup(bucket string, id BucketID, snapshot, key string) (entry FileEntry, err error) {
	key = strings.TrimSuffix(key, "/")
	err = f.store.journal.View(func(r catalogue.Reader) error {
		b, err := f.store.sharedBucket(r, bucket, id)
		if err == nil {
			r, err = asOf(r, bucket, snapshot)
		}
		if err == nil && key == "" {
			v, err := loadRoot(r, bucket, b)
			entry = v.fileEntry("")
			return err
		}
		if err := cmp.Or(err, checkKey(key)); err != nil {
			return err
		}
		folder := key + "/"
		prefix, found := objectKey(bucket, folder), false
		err = r.Scan(prefix, prefix, func(k, value []byte) (_ catalogue.Step, err error) {
			found = true
			entry, err = folderEntry(b, folder, folder+string(k[len(prefix):]), value)
			return catalogue.Stop(), err
		})
		if found || err != nil {
			return err
		}
		v, err := history{r, bucket, b, key}.listed()
		if v == nil {
			return cmp.Or(err, ErrNoSuchKey)
		}
		entry = v.fileEntry(key)
		return nil
	})
	return entry, err
}

// List is Store.List with the attributes, also those of folders, in one scan.
func (f Files) List(bucket string, q Query) (FileListing, error) {
	var entries []FileEntry
	p := page{Query: q, encode: func(prefix string) []byte { return objectKey(bucket, prefix) }}
	start := len(p.encode(""))
	err := f.store.viewAsOf(bucket, q.Snapshot, func(r catalogue.Reader, b *bucketRecord) error {
		entries = nil
		return p.scan(r, []byte{0}, func(k, value []byte) (_ catalogue.Step, err error) {
			var entry FileEntry
			key := string(k[start:])
			step, listed := p.place(key)
			switch {
			case p.truncated:
				return step, nil
			case listed:
				entry, err = decodeFileEntry(key, value)
			default:
				entry, err = folderEntry(b, p.last, key, value)
			}
			entries = append(entries, entry)
			return step, err
		})
	})
	if err != nil {
		return FileListing{}, err
	}
	return FileListing{entries, p.truncated, p.next}, nil
}

// Update keeps what change makes of the attributes of a file, or of a folder, which gets a marker if it has none.
// It changes the current version in place. One that Object Lock protects stays as it is, behind a new version.
// The change is durable within a second, or with the next commit.
func (f Files) Update(bucket, key string, g Guard, change func(*File) error) (entry FileEntry, err error) {
	err = f.store.edit(bucket, g.BucketID, func(e *edit) (err error) {
		e.tx.Defer()
		entry, err = e.updateFile(key, &g, change)
		return err
	})
	return entry, err
}

func (e *edit) updateFile(key string, g *Guard, change func(*File) error) (entry FileEntry, err error) {
	v, isNew, err := e.fileOrFolder(key)
	if err != nil {
		return entry, err
	}
	old := v.fileEntry(key).File
	wanted := old
	if err := change(&wanted); err != nil {
		return entry, err
	}
	wanted.ID = old.ID
	if err := v.setFile(wanted, e.now); err != nil {
		return entry, err
	}
	switch {
	case key == "":
		err = e.amend(key, v)
	case isNew || v.Attributes.checkUnlocked(e.now, false) != nil:
		v.Upload, v.Attributes.LegalHold = nil, 0
		v.Attributes.setRetention(Retention{})
		err = cmp.Or(ref(e.tx, v.Extents), g.write(e, key, v))
	case wanted.Modified.Equal(old.Modified) && wanted.Mode == old.Mode && wanted.Owned == old.Owned && wanted.UID == old.UID && wanted.GID == old.GID:
		err = e.refileQuietly(key, v) // A target gets no other attribute.
	default:
		err = e.refile(key, v, 0)
	}
	return v.fileEntry(key), err
}

// refileQuietly stores a change of a listed version that replication need not send.
func (e *edit) refileQuietly(key string, v *objectRecord) error {
	_, touched := e.touched[key]
	err := e.refile(key, v, 0)
	if !touched {
		delete(e.touched, key)
	}
	return err
}

// fileOrFolder returns a key's listed version, or a new marker for a folder that has none.
func (e *edit) fileOrFolder(key string) (v *objectRecord, isNew bool, err error) {
	if key == "" {
		v, err = loadRoot(e.tx, e.name, e.bucket)
		return v, false, err
	}
	if err := checkKey(key); err != nil {
		return nil, false, err
	}
	if v, err = e.history(key).listed(); v != nil || err != nil {
		return v, false, err
	}
	if !strings.HasSuffix(key, "/") {
		return nil, false, ErrNoSuchKey
	}
	prefix := objectKey(e.name, key)
	if first, err := firstKey(e.tx, prefix, prefix); first == nil {
		return nil, false, cmp.Or(err, ErrNoSuchKey)
	}
	return implicitFolder(e.bucket, key), true, nil
}

// Space is what df shows.
type Space struct {
	// Total and Free are bytes. They count within the quota, if there is one.
	Total, Free int64
	// Files counts the bucket's objects.
	Files int64
}

// Space describes the room in a bucket, or in the pool if bucket is empty.
func (f Files) Space(bucket string) (Space, error) {
	stored, free := f.store.journal.Space()
	space := Space{Total: stored + free, Free: free}
	if bucket == "" {
		return space, nil
	}
	err := f.store.viewBucket(bucket, func(r catalogue.Reader, b *bucketRecord) error {
		usage, err := loadUsage(r, bucket)
		if space.Files = usage.Objects; b.Quota > 0 {
			used := usage.usage().Total()
			space.Free = min(free, max(0, b.Quota-used))
			space.Total = min(b.Quota, used+free)
		}
		return err
	})
	return space, err
}
