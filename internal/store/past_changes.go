package store

import (
	"bytes"
	"cmp"

	"torpor/internal/catalogue"
)

// maxCompared is the number of keys in folders after which a page of changes ends early.
const maxCompared = 100_000

// Since says what has become of a file or a folder since a snapshot.
type Since uint8

// A folder is the same if all in it is, so that restoring it would do nothing.
const (
	SinceSame Since = iota
	SinceChanged
	SinceDeleted
	SinceAdded
)

func (s Since) String() string { return [...]string{"same", "changed", "deleted", "added"}[s] }

// Change is a file or a folder as a snapshot shows it, or as it is now if it was added.
type Change struct {
	FileEntry
	Since Since
}

// ChangeListing is a page of changes, in the order of their keys. It may be short though there is more.
type ChangeListing struct {
	Entries []Change
	// Truncated says that there is more, after Next.
	Truncated bool
	Next      string
}

// Changes lists what q.Snapshot shows and what is there now, together.
func (s *Store) Changes(bucket string, q Query) (listing ChangeListing, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, b *bucketRecord) error {
		listing = ChangeListing{}
		at, err := openPast(r, bucket, q.Snapshot)
		if err != nil {
			return err
		}
		p := page{Query: q, encode: func(prefix string) []byte { return objectKey(bucket, prefix) }}
		prefix, from, ok := p.start([]byte{0})
		if !ok {
			return nil
		}
		compared := 0
		err = at.pairs(prefix, from, func(key string, then, now []byte) (_ catalogue.Step, err error) {
			if compared >= maxCompared {
				p.Max = p.count
			}
			var change Change
			step, listed := p.place(key)
			switch {
			case p.truncated:
				return step, nil
			case listed:
				change, err = fileChange(key, then, now)
			default:
				change, err = at.folderChange(b, p.last, &compared)
			}
			listing.Entries = append(listing.Entries, change)
			return step, err
		})
		listing.Truncated, listing.Next = p.truncated, p.next
		return err
	})
	if err != nil {
		return ChangeListing{}, err
	}
	return listing, nil
}

func fileChange(key string, then, now []byte) (Change, error) {
	since, err := compare(key, then, now)
	if then == nil {
		then = now
	}
	entry, failure := decodeFileEntry(key, then)
	return Change{entry, since}, cmp.Or(err, failure)
}

// folderChange reads on until it finds a difference, and adds the keys that it reads to compared.
func (p past) folderChange(b *bucketRecord, folder string, compared *int) (change Change, err error) {
	prefix := objectKey(p.bucket, folder)
	left, err := firstKey(p.now, prefix, prefix)
	if err != nil {
		return change, err
	}
	var described, existed, differs bool
	err = p.pairs(prefix, prefix, func(key string, then, now []byte) (_ catalogue.Step, err error) {
		*compared++
		switch {
		case then != nil && !existed:
			change.FileEntry, err = folderEntry(b, folder, key, then)
		case !described:
			change.FileEntry, err = folderEntry(b, folder, key, now)
		}
		since, failure := compare(key, then, now)
		described, existed, differs = true, existed || then != nil, differs || since != SinceSame
		if err = cmp.Or(err, failure); err != nil || existed && differs {
			return catalogue.Stop(), err
		}
		return catalogue.Next(), nil
	})
	switch {
	case left == nil:
		change.Since = SinceDeleted
	case !existed:
		change.Since = SinceAdded
	case differs:
		change.Since = SinceChanged
	}
	return change, err
}

// compare judges a key by its records, of which one may be nil.
func compare(key string, then, now []byte) (Since, error) {
	switch {
	case then == nil:
		return SinceAdded, nil
	case now == nil:
		return SinceDeleted, nil
	case bytes.Equal(then, now):
		return SinceSame, nil
	}
	var old, current objectRecord
	if err := cmp.Or(decode([]byte(key), then, &old), decode([]byte(key), now, &current)); err != nil {
		return SinceSame, err
	}
	if bytes.Equal(old.essence(key), current.essence(key)) {
		return SinceSame, nil
	}
	return SinceChanged, nil
}

// essence encodes what a restore brings back. That is not a version's identity or lock, nor where its bytes lie.
func (v objectRecord) essence(key string) []byte {
	v.keepIdentity(key)
	f := v.File
	if v.Encryption.Kind != SSEC { // A copy under another customer's key keeps its digest.
		v.Encryption.Key = nil
	}
	return catalogue.Marshal(objectRecord{
		Size: v.Size, Digest: v.Digest, PartCount: v.PartCount, Metadata: v.Metadata, Checksum: v.Checksum, Encryption: v.Encryption,
		Attributes: attributesRecord{Owner: v.Attributes.Owner, ACL: v.Attributes.ACL, Tags: v.Attributes.Tags},
		File:       &fileRecord{Mode: f.Mode, Owner: f.Owner, Device: f.Device, Target: f.Target, Xattrs: f.Xattrs},
	})
}
