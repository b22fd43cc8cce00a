package store

import (
	"context"
	"fmt"
	"hash"
	"io"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload"
	"torpor/pool"
)

// Part describes a part of an unfinished upload.
type Part struct {
	Number     int
	Size       int64
	Modified   time.Time
	ETag       string
	Checksum   Checksum
	Encryption Encryption
}

// PartListing is a page of an upload's parts, by number.
type PartListing struct {
	Upload Upload
	Parts  []Part
	// Truncated says that there are more, after the number Next.
	Truncated bool
	Next      int
}

// PutPart stores a part, in place of any that has its number. It reads nothing
// of body if it can tell beforehand that it will refuse.
func (s *Store) PutPart(ctx context.Context, to UploadRef, number int, body Body) (Part, error) {
	if err := checkPartNumber(number); err != nil {
		return Part{}, err
	}
	var u *upload
	err := s.journal.View(func(r catalogue.Reader) (err error) {
		if u, err = loadUpload(r, to); err != nil {
			return err
		}
		return checkPartRoom(r, to.Bucket, partKey(u.id, number), body.Size)
	})
	if err != nil {
		return Part{}, err
	}
	secret, err := s.unwrap(u.Encryption, to.CustomerKey)
	if err != nil {
		return Part{}, err
	}

	// For a full-object checksum a client need not send the parts' own.
	want := u.Checksum.Algorithm
	var own hash.Hash
	if want != 0 && !u.Checksum.Composite {
		own = want.New()
		body.Reader = io.TeeReader(body.Reader, own)
	}
	c, err := s.receive(ctx, u.Family, pool.Owner{Bucket: to.Bucket, Key: to.Key, Part: number}, &secret, body)
	if err != nil {
		return Part{}, err
	}
	defer c.close()
	record := partRecord{Size: c.size, Digest: c.digest, Checksum: c.checksum}
	if own != nil && record.Checksum.Algorithm == 0 {
		record.Checksum = checksumRecord{Algorithm: want, Value: own.Sum(nil)}
	}
	if want != 0 && record.Checksum.Algorithm != want {
		return Part{}, fmt.Errorf("%w: the upload was created with %v, so send that with each part", ErrInvalidChecksum, want)
	}

	err = s.edit(to.Bucket, BucketID{}, func(e *edit) error {
		if _, err := loadUpload(e.tx, to); err != nil {
			return err
		}
		record.Extents = c.adopt(e.tx)
		return e.setPart(u.id, number, &record)
	})
	if err != nil {
		return Part{}, err
	}
	return record.part(number, u), nil
}

// ListParts returns up to limit parts, or MaxPage if that is less, whose
// numbers are above after.
func (s *Store) ListParts(name UploadRef, after, limit int) (PartListing, error) {
	var listing PartListing
	limit = min(limit, MaxPage)
	err := s.journal.View(func(r catalogue.Reader) error {
		u, err := loadUpload(r, name)
		if err != nil {
			return err
		}
		listing = PartListing{Upload: u.describe()}
		if limit <= 0 {
			return nil
		}
		parts, err := loadParts(r, u.id, min(max(after, 0), MaxParts), limit+1)
		if len(parts) > limit {
			parts = parts[:limit]
			listing.Truncated, listing.Next = true, parts[limit-1].number
		}
		for _, p := range parts {
			listing.Parts = append(listing.Parts, p.part(p.number, u))
		}
		return err
	})
	return listing, err
}

func checkPartNumber(number int) error {
	if number < 1 || number > MaxParts {
		return ErrInvalidPartNumber
	}
	return nil
}

type numberedPart struct {
	number int
	partRecord
}

func loadParts(r catalogue.Reader, id uploadID, after, limit int) (parts []numberedPart, err error) {
	err = r.Scan(partPrefix(id), partKey(id, after+1), func(k, value []byte) (catalogue.Step, error) {
		if len(parts) == limit {
			return catalogue.Stop(), nil
		}
		part := numberedPart{number: partNumber(k)}
		err := decode(k, value, &part.partRecord)
		parts = append(parts, part)
		return catalogue.Next(), err
	})
	return parts, err
}

// setPart dates and stores record. Its extents must already hold their
// references, since the old part may share their blobs.
func (e *edit) setPart(id uploadID, number int, record *partRecord) error {
	k := partKey(id, number)
	old, err := load[partRecord](e.tx, k)
	if err != nil {
		return err
	}
	if old != nil {
		e.addPartBytes(-old.Size)
		if err := unref(e.tx, old.Extents); err != nil {
			return err
		}
	}
	record.Modified = e.now.latest
	value := catalogue.Marshal(record)
	if len(value) > catalogue.MaxValue {
		return ErrTooFragmented
	}
	e.tx.Set(k, value)
	e.addPartBytes(record.Size)
	return nil
}

// checkPartRoom checks the quota for a part of size bytes, or -1, to be stored at k.
func checkPartRoom(r catalogue.Reader, bucket string, k []byte, size int64) error {
	b, err := loadBucket(r, bucket, BucketID{})
	if err != nil || b.Quota == 0 {
		return err
	}
	old, err := load[partRecord](r, k)
	if err != nil {
		return err
	}
	if old != nil {
		size -= old.Size
	}
	return b.checkRoom(r, bucket, size)
}

func freeParts(tx *offload.Tx, parts []numberedPart) error {
	for _, part := range parts {
		if err := unref(tx, part.Extents); err != nil {
			return err
		}
	}
	return nil
}

func (r *partRecord) part(number int, u *upload) Part {
	return Part{
		Number:     number,
		Size:       r.Size,
		Modified:   r.Modified.time(),
		ETag:       r.Digest.etag(0),
		Checksum:   Checksum(r.Checksum),
		Encryption: u.Encryption.Kind,
	}
}
