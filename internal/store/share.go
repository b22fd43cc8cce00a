package store

import (
	"cmp"
	"fmt"
	"slices"

	"torpor/internal/access"
	"torpor/internal/catalogue"
	"torpor/offload"
)

// The documents that name a bucket's share. They outlast it, so that the same name finds the same files again.
const (
	// ShareNameDocument is absent if the share has the bucket's name.
	ShareNameDocument = "share-name"
	// FolderDocument has the name of the folder for which an import made the bucket.
	FolderDocument = "imported-folder"
)

// IsShared reports whether the bucket is a share.
func (b *Bucket) IsShared() bool { return b.Documents[ShareDocument] != nil }

// ShareName is the name that people see at the file doors.
func (b *Bucket) ShareName() string { return cmp.Or(string(b.Documents[ShareNameDocument]), b.Name) }

// Share returns who may use the bucket's files, or nil if it is not shared.
func (b *Bucket) Share() (*access.Share, error) {
	share, err := access.DecodeShare(b.Documents[ShareDocument])
	if err != nil {
		return nil, fmt.Errorf("the stored share of the bucket %s: %w", b.Name, err)
	}
	return share, nil
}

// SetShare replaces a bucket's share, and returns the one that it had. nil stands for a bucket that is not shared.
// It refuses a user who does not exist, since a later user of that name would get the right.
func (s *Store) SetShare(bucket string, share *access.Share) (old *access.Share, err error) {
	err = s.journal.Update(func(tx *offload.Tx) error {
		if share != nil {
			for _, name := range slices.Concat(share.Write, share.Read) {
				if _, err := loadUser(tx, name); err != nil {
					return err
				}
			}
		}
		return changeShare(tx, bucket, func(was *access.Share) *access.Share {
			old = was
			return share
		})
	})
	return old, err
}

// changeShare keeps what change returns. change must leave its argument as it is.
func changeShare(tx *offload.Tx, name string, change func(*access.Share) *access.Share) error {
	record, err := loadBucket(tx, name, BucketID{})
	if err != nil {
		return err
	}
	bucket, _, err := describeBucket(tx, name, record)
	if err != nil {
		return err
	}
	old, err := bucket.Share()
	if err != nil {
		return err
	}
	next := change(old)
	if slices.Equal(old.Encode(), next.Encode()) {
		return nil
	}
	if bucket.Documents == nil {
		bucket.Documents = map[string][]byte{}
	}
	if bucket.Documents[ShareDocument] = next.Encode(); next == nil {
		delete(bucket.Documents, ShareDocument)
	}
	if next != nil && !bucket.Keep.On && !record.KeepChosen {
		bucket.Keep = DefaultKeep
	}
	urgeShare(tx, old, next)
	record.Revision++
	return saveSettings(tx, name, record, bucket.Settings)
}

// leaveShares takes a user out of every share.
func leaveShares(tx *offload.Tx, user string) error {
	var buckets []string
	err := tx.Scan([]byte(documentsKind), []byte(documentsKind), func(k, _ []byte) (catalogue.Step, error) {
		buckets = append(buckets, string(k[len(documentsKind):]))
		return catalogue.Next(), nil
	})
	without := func(users []string) []string {
		return slices.DeleteFunc(slices.Clone(users), func(other string) bool { return other == user })
	}
	for i := 0; i < len(buckets) && err == nil; i++ {
		err = changeShare(tx, buckets[i], func(old *access.Share) *access.Share {
			if old == nil {
				return nil
			}
			next := *old
			next.Write, next.Read = without(old.Write), without(old.Read)
			return &next
		})
	}
	return err
}
