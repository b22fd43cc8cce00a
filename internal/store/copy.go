package store

import (
	"crypto/sha256"
	"encoding/binary"

	"torpor/offload"
)

// Source names the object to copy.
type Source struct {
	Bucket, Key string
	// Check, if not nil, may refuse the copy with an error. It runs inside the
	// transaction, so it must be quick and must not call the Store.
	Check func(Object) error
}

// Range is Length bytes from Offset.
type Range struct {
	Offset, Length int64
}

func (r Range) within(size int64) bool {
	return r.Offset >= 0 && r.Length >= 0 && r.Offset <= size && r.Length <= size-r.Offset
}

// Copy makes an object that shares the source's bytes, and so keeps its ETag,
// parts and checksum. It keeps its metadata too if replace is nil.
func (s *Store) Copy(bucket, key string, src Source, replace *Metadata) (Object, error) {
	if err := checkKey(key); err != nil {
		return Object{}, err
	}
	var record *objectRecord
	err := s.updateBucket(bucket, func(tx *offload.Tx) (err error) {
		if record, err = src.load(tx); err != nil {
			return err
		}
		record.Upload = nil
		if replace != nil {
			if record.Metadata, err = replace.record(); err != nil {
				return err
			}
		}
		if err := ref(tx, record.Extents); err != nil {
			return err
		}
		return setObject(tx, bucket, key, record)
	})
	if err != nil {
		return Object{}, err
	}
	return record.object(key), nil
}

// CopyPart makes a part that shares a range of the source's bytes, or all of
// them if r is nil. It reads none, so the part's ETag may not be their MD5, and
// it has a checksum only if the source has one for just those bytes.
func (s *Store) CopyPart(to UploadRef, number int, src Source, r *Range) (Part, error) {
	if err := checkPartNumber(number); err != nil {
		return Part{}, err
	}
	var record partRecord
	err := s.journal.Update(func(tx *offload.Tx) error {
		u, err := loadUpload(tx, to)
		if err != nil {
			return err
		}
		source, err := src.load(tx)
		if err != nil {
			return err
		}
		span := Range{Length: source.Size}
		if r != nil {
			span = *r
		}
		if !span.within(source.Size) {
			return ErrInvalidRange
		}
		record = partRecord{
			Size:    span.Length,
			Digest:  source.rangeDigest(span),
			Extents: cut(source.Extents, span.Offset, span.Length),
		}
		if sum := source.rangeChecksum(span); sum.Algorithm == u.Checksum.Algorithm {
			record.Checksum = sum
		}
		if err := ref(tx, record.Extents); err != nil {
			return err
		}
		return setPart(tx, u.id, number, &record)
	})
	if err != nil {
		return Part{}, err
	}
	return record.part(number), nil
}

func (src Source) load(tx *offload.Tx) (*objectRecord, error) {
	record, err := loadObject(tx, src.Bucket, src.Key)
	if err == nil && src.Check != nil {
		err = src.Check(record.object(src.Key))
	}
	return record, err
}

func (r *objectRecord) rangeDigest(span Range) digest {
	if r.PartCount == 0 && span.Length == r.Size {
		return r.Digest
	}
	name := []byte(r.Digest.etag(r.PartCount))
	name = binary.BigEndian.AppendUint64(name, uint64(span.Offset))
	name = binary.BigEndian.AppendUint64(name, uint64(span.Length))
	sum := sha256.Sum256(name)
	return digest(sum[:])
}

// rangeChecksum knows the checksum of the whole object and of each part.
// Clients tend to copy in the same parts that they uploaded.
func (r *objectRecord) rangeChecksum(span Range) checksumRecord {
	if span.Length == r.Size && !r.Checksum.Composite {
		return r.Checksum
	}
	var offset int64
	for _, part := range r.Parts {
		if span == (Range{offset, part.Size}) {
			return checksumRecord{Algorithm: r.Checksum.Algorithm, Value: part.Checksum}
		}
		offset += part.Size
	}
	return checksumRecord{}
}
