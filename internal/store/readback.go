package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"

	"torpor/internal/catalogue"
	"torpor/pool"
)

var errNotCold = errors.New("the cold disks do not have it as it is now")

// A ColdCopy is an object as the cold disks alone have it, or why they do not.
type ColdCopy struct {
	SHA256 []byte
	File   File
	Err    error
}

// ReadBack flushes the journal, finds each key in the catalogue on the cold disks, and reads its bytes from there, with
// their parity. The empty key stands for the bucket itself. It fails as a whole unless the pool has all its disks.
// Without a bucket it looks at each of them, since a disk that sleeps may have died, or been filled by its owner.
func (s *Store) ReadBack(ctx context.Context, bucket string, keys []string, detail string) ([]ColdCopy, error) {
	cold, err := s.journal.ReadBack(ctx, detail)
	if err != nil {
		return nil, err
	}
	// Both the catalogue and the packs are in the keys' order.
	sorted := slices.Compact(slices.Sorted(slices.Values(keys)))
	records := map[string][]byte{}
	err = cold.Catalogue(ctx, bucket == "", func(contents *catalogue.Contents) error {
		cursor := contents.Cursor()
		for _, key := range sorted {
			from, k := cursor, objectKey(bucket, key)
			if key == "" {
				from, k = contents.Cursor(), bucketKey(bucket)
			}
			value, err := from.Get(k)
			if err != nil {
				return err
			}
			records[key] = slices.Clone(value)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	found, buf := map[string]ColdCopy{}, make([]byte, largeBuffer)
	for _, key := range sorted {
		var c ColdCopy
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case records[key] == nil:
			c.Err = errNotCold
		case key != "":
			c, err = s.readBack(ctx, cold, ObjectRef{Bucket: bucket, Key: key}, records[key], buf)
			c.Err = err
		}
		found[key] = c
	}
	copies := make([]ColdCopy, len(keys))
	for i, key := range keys {
		copies[i] = found[key]
	}
	return copies, s.journal.CheckWhole() // A disk may have died meanwhile.
}

// readBack goes by the cold catalogue's record, as long as no client has deleted or rewritten the object since.
func (s *Store) readBack(ctx context.Context, cold *pool.ReadBack, name ObjectRef, stored, buf []byte) (ColdCopy, error) {
	var record objectRecord
	if err := decode([]byte(name.Key), stored, &record); err != nil {
		return ColdCopy{}, err
	}
	release, err := s.journal.Hold(func(r catalogue.Reader) ([]pool.BlobID, error) {
		current, err := name.read(r)
		if err == nil && !slices.EqualFunc(current.Extents, record.Extents, func(a, b extent) bool { return reflect.DeepEqual(a, b) }) {
			err = errNotCold
		}
		if err != nil {
			return nil, err
		}
		return blobsOf(record.Extents), nil
	})
	if err != nil {
		return ColdCopy{}, err
	}
	defer release()
	secret, err := s.unwrap(record.Encryption, nil)
	if err != nil {
		return ColdCopy{}, err
	}
	digest := sha256.New()
	for _, e := range record.Extents {
		if err := copyCold(ctx, digest, cold, e, secret, buf); err != nil {
			return ColdCopy{}, fmt.Errorf("it can't be read back from the cold disks: %w", err)
		}
	}
	return ColdCopy{SHA256: digest.Sum(nil), File: record.fileEntry(name.Key).File}, nil
}

func copyCold(ctx context.Context, to io.Writer, cold *pool.ReadBack, e extent, secret dataKey, buf []byte) (err error) {
	for e.Length > 0 {
		first := e.firstRead(int64(len(buf)))
		stored := first.stored()
		p := buf[:stored.Length]
		if e.hole() {
			clear(p)
			err = ctx.Err()
		} else {
			err = cold.Read(ctx, e.Blob, p, stored.Offset)
		}
		if err == nil && first.encrypted() {
			p, _, err = first.decrypt(secret.blobKey(first), p, stored.Offset)
		}
		if err == nil {
			_, err = to.Write(p)
		}
		if err != nil {
			return err
		}
		e = e.slice(first.Length, e.Length-first.Length)
	}
	return nil
}
