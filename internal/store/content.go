package store

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// A Content names a version's bytes, for data that is derived from them. It is the same after a rename or a copy, and differs after an edit.
type Content struct {
	ID [16]byte
	// Blobs has each that holds some of the bytes, once.
	Blobs []pool.BlobID
	Size  int64

	name    string
	extents []extent
	secret  dataKey
}

// Content wakes no disk, and does not count as a read.
func (s *Store) Content(name ObjectRef) (Content, error) {
	v, err := s.look(name)
	if err != nil {
		return Content{}, err
	}
	c := Content{Size: v.Size, name: name.Bucket + "/" + name.Key, extents: v.Extents}
	sum, seen := sha256.New(), map[pool.BlobID]bool{}
	fmt.Fprintln(sum, v.Size)
	var at int64
	for i, e := range v.Extents {
		if i == 0 || !v.Extents[i-1].continues(e) { // A copy in parts may have cut an extent.
			fmt.Fprintln(sum, at, e.Blob, e.Offset)
		}
		at += e.Length
		if !e.hole() && !seen[e.Blob] {
			c.Blobs, seen[e.Blob] = append(c.Blobs, e.Blob), true
		}
	}
	copy(c.ID[:], sum.Sum(nil))
	c.secret, err = s.unwrap(v.Encryption, name.CustomerKey)
	return c, err
}

// key is that of a blob, since a copy shares those and has a data key of its own.
func (c Content) key() (key crypt.Key, encrypted bool) {
	i := slices.IndexFunc(c.extents, extent.encrypted)
	if i < 0 {
		return key, false
	}
	return c.secret.blobKey(c.extents[i]), true
}

// Seal encrypts derived data if the bytes are encrypted.
func (c Content) Seal(derived []byte) []byte {
	if key, encrypted := c.key(); encrypted {
		return key.Seal(derived, c.ID[:])
	}
	return derived
}

// Unseal reverses Seal.
func (c Content) Unseal(sealed []byte) ([]byte, error) {
	if key, encrypted := c.key(); encrypted {
		return key.Unseal(sealed, c.ID[:])
	}
	return sealed, nil
}

// Sleeper returns a sleeping disk that a read of c's first bytes needs, or "" if it needs none.
func (s *Store) Sleeper(c Content, length int64) (path string) {
	for _, source := range s.journal.Locate(piecesOf(cut(c.extents, 0, length))).Sources {
		if !source.Spinning {
			return source.Path
		}
	}
	return ""
}

// ReadInPassing returns c's first bytes, or ErrNoSuchKey if they have been freed. It fails with pool.ErrAsleep rather than
// wake a disk, and keeps none awake. Neither the cache nor the power policy counts it as a read.
func (s *Store) ReadInPassing(ctx context.Context, c Content, length int64) ([]byte, error) {
	release, err := s.journal.HoldAside(func(r catalogue.Reader) ([]pool.BlobID, error) {
		if live, err := allLive(r, c.Blobs); err != nil || live {
			return c.Blobs, err
		}
		return nil, ErrNoSuchKey
	})
	if err != nil {
		return nil, err
	}
	r := &Reader{Object: Object{Size: c.Size}, store: s, name: c.name, secret: c.secret, extents: c.extents, release: release, passing: true}
	defer r.Close()
	why := spindown.Reason{Cause: spindown.CauseReclaim, Detail: c.name, Priority: spindown.Background, Passing: true}
	p := make([]byte, length)
	_, err = io.ReadFull(r.Section(offload.Aside(pool.WithoutWakes(ctx), why), Range{0, length}), p)
	return p, err
}

// Live reports whether none of the blobs has been freed.
func (s *Store) Live(blobs []pool.BlobID) (live bool, err error) {
	err = s.journal.View(func(r catalogue.Reader) (err error) {
		live, err = allLive(r, blobs)
		return err
	})
	return live, err
}

func allLive(r catalogue.Reader, blobs []pool.BlobID) (bool, error) {
	for _, id := range blobs {
		if references, _, err := offload.References(r, id); references == 0 {
			return false, err
		}
	}
	return true, nil
}

// A Name is a key of some bucket.
type Name struct{ Bucket, Key string }

// Names returns a page of the current objects of all buckets, in order, from the first that is not before from.
func (s *Store) Names(from Name) (names []Name, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		names = nil
		return r.Scan([]byte(objectKind), objectKey(from.Bucket, from.Key), func(k, _ []byte) (catalogue.Step, error) {
			bucket, key := splitPlace(k)
			if names = append(names, Name{bucket, key}); len(names) == MaxPage {
				return catalogue.Stop(), nil
			}
			return catalogue.Next(), nil
		})
	})
	return names, err
}

// A ContentWatcher hears of bytes that are likely to be hot, and of those that are gone. Its methods must be quick, and must not call the Store.
type ContentWatcher interface {
	// Written follows any change of a current version that has bytes, and Read a client's reading of one.
	Written(Name)
	Read(Name)
	Freed(pool.BlobID)
}

// WatchContents replaces any earlier watcher.
func (s *Store) WatchContents(w ContentWatcher) {
	s.contentWatcher.Store(&w)
	s.journal.WatchFreed(w.Freed)
}

func (s *Store) noteRead(bucket, key string) {
	if w := s.contentWatcher.Load(); w != nil {
		(*w).Read(Name{bucket, key})
	}
}

func (s *Store) noteWritten(bucket string, keys []string) {
	if w := s.contentWatcher.Load(); w != nil {
		for _, key := range keys {
			(*w).Written(Name{bucket, key})
		}
	}
}
