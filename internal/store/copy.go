package store

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
)

// Range is Length bytes from Offset.
type Range struct {
	Offset, Length int64
}

func (r Range) within(size int64) bool {
	return r.Offset >= 0 && r.Length >= 0 && r.Offset <= size && r.Length <= size-r.Offset
}

// CopyOptions describes a copy. It never inherits its source's owner, ACL or lock.
type CopyOptions struct {
	WriteOptions
	// KeepMetadata and KeepTags take the source's, in place of those given.
	KeepMetadata, KeepTags bool
	// Algorithm, if not 0, is that of the copy's checksum.
	Algorithm Algorithm
}

// errNeedsBytes ends a transaction that finds that sharing blobs will not do.
var errNeedsBytes = errors.New("the copy must read its source")

// CopyObject makes an object that shares the source's bytes, parts and checksum.
// It reads the bytes and writes new ones only to encrypt or decrypt them, or to
// compute a checksum. A copy of an SSE-S3 object stays encrypted.
func (s *Store) CopyObject(ctx context.Context, bucket, key string, src ObjectRef, o CopyOptions) (Object, error) {
	if o.Algorithm > SHA256 {
		return Object{}, ErrInvalidChecksum
	}
	var v *objectRecord
	err := s.edit(bucket, o.BucketID, func(e *edit) (err error) {
		o.BucketID = e.bucket.ID
		v, err = s.shareObject(e, key, &src, o)
		return err
	})
	if errors.Is(err, errNeedsBytes) {
		return s.rewriteObject(ctx, bucket, key, src, o)
	}
	if err != nil {
		return Object{}, err
	}
	return v.object(key), nil
}

func (o CopyOptions) inherit(source Object) WriteOptions {
	if o.KeepMetadata {
		o.Metadata = source.Metadata
	}
	if o.KeepTags {
		o.Tags = source.Tags
	}
	if source.Encryption == SSES3 {
		o.Encryption = cmp.Or(o.Encryption, SSES3)
	}
	return o.WriteOptions
}

// algorithmFor returns that of the copy's checksum. Checksums are stored in the
// clear, so what comes under a customer's key gets one only if it is asked for.
func (o *CopyOptions) algorithmFor(source *Object) Algorithm {
	if o.CustomerKey != nil && source.Encryption != SSEC {
		return o.Algorithm
	}
	return cmp.Or(o.Algorithm, source.Checksum.Algorithm)
}

func (s *Store) shareObject(e *edit, key string, src *ObjectRef, o CopyOptions) (*objectRecord, error) {
	v, err := src.read(e.tx)
	if err != nil {
		return nil, err
	}
	from, err := s.unwrap(v.Encryption, src.CustomerKey)
	if err != nil {
		return nil, err
	}
	source := v.object(src.Key)
	w := o.inherit(source)
	kind := e.bucket.encryptionFor(w.Encryption, w.CustomerKey)
	if from.encrypts() != (kind != Unencrypted) ||
		o.Algorithm != 0 && (o.Algorithm != v.Checksum.Algorithm || v.Checksum.Composite) {
		return nil, errNeedsBytes
	}
	to, err := s.wrap(from.key, kind, w.CustomerKey)
	if err != nil {
		return nil, err
	}
	if o.algorithmFor(&source) == 0 {
		v.Checksum = checksumRecord{}
		for i := range v.Parts {
			v.Parts[i].Checksum = nil
		}
	}
	if src.Bucket == e.name && src.Key == key {
		v.keepID(key)
	} else if v.File != nil {
		copied := *v.File
		copied.ID, v.File = NewFileID(), &copied
	}
	if v.File != nil {
		v.File.Changed = recordTime(e.now.latest.time())
	}
	v.Upload, v.Digest, v.Encryption = nil, to.mask(from.unmask(v.Digest)), to.encryptionRecord
	if err := cmp.Or(w.fill(v, e.bucket, key, e.now), to.commit(e.tx), ref(e.tx, v.Extents)); err != nil {
		return nil, err
	}
	return v, w.write(e, key, v)
}

func (s *Store) rewriteObject(ctx context.Context, bucket, key string, src ObjectRef, o CopyOptions) (Object, error) {
	r, err := s.OpenObject(src)
	if err != nil {
		return Object{}, err
	}
	defer r.Close()
	body := r.body(ctx, Range{Length: r.Object.Size}, o.algorithmFor(&r.Object))
	w := o.inherit(r.Object)
	if inPlace := src.Bucket == bucket && src.Key == key; r.Object.file != nil {
		w.File = new(r.Object.File())
		if w.File.Modified, _ = parseMtime(w.Metadata.User[mtimeName]); !inPlace {
			w.File.ID = NewFileID()
		}
	}
	return s.PutObject(ctx, bucket, key, w, body)
}

// CopyObjectPart makes a part that shares a range of the source's bytes, or all
// of them if r is nil, so the part's ETag may not be their MD5. It reads them
// only to encrypt or decrypt them, or for a checksum that the upload needs.
func (s *Store) CopyObjectPart(ctx context.Context, to UploadRef, number int, src ObjectRef, r *Range) (Part, error) {
	if err := checkPartNumber(number); err != nil {
		return Part{}, err
	}
	var u *upload
	var record *partRecord
	err := s.edit(to.Bucket, BucketID{}, func(e *edit) (err error) {
		if u, err = loadUpload(e.tx, to); err != nil {
			return err
		}
		into, err := s.unwrap(u.Encryption, to.CustomerKey)
		if err != nil {
			return err
		}
		if record, err = s.sharePart(e, u, &into, &src, r); err != nil {
			return err
		}
		return e.setPart(u.id, number, record)
	})
	if errors.Is(err, errNeedsBytes) {
		return s.rewritePart(ctx, to, number, src, r, u.Checksum.Algorithm)
	}
	if err != nil {
		return Part{}, err
	}
	return record.part(number, u), nil
}

func (s *Store) sharePart(e *edit, u *upload, to *dataKey, src *ObjectRef, r *Range) (*partRecord, error) {
	source, err := src.read(e.tx)
	if err != nil {
		return nil, err
	}
	from, err := s.unwrap(source.Encryption, src.CustomerKey)
	if err != nil {
		return nil, err
	}
	span, err := r.of(source.Size)
	if err != nil {
		return nil, err
	}
	source.Digest = from.unmask(source.Digest)
	record := &partRecord{
		Size:    span.Length,
		Digest:  to.mask(source.rangeDigest(span)),
		Extents: cut(source.Extents, span.Offset, span.Length),
	}
	if u.Checksum.Algorithm != 0 {
		record.Checksum = source.rangeChecksum(span)
	}
	if from.encrypts() != to.encrypts() || record.Checksum.Algorithm != u.Checksum.Algorithm {
		return nil, errNeedsBytes
	}
	to.borrow(record.Extents, &from)
	return record, ref(e.tx, record.Extents)
}

func (s *Store) rewritePart(ctx context.Context, to UploadRef, number int, src ObjectRef, r *Range, a Algorithm) (Part, error) {
	source, err := s.OpenObject(src)
	if err != nil {
		return Part{}, err
	}
	defer source.Close()
	span, err := r.of(source.Object.Size)
	if err != nil {
		return Part{}, err
	}
	return s.PutPart(ctx, to, number, source.body(ctx, span, a))
}

// of returns r, or all of an object if r is nil.
func (r *Range) of(size int64) (Range, error) {
	switch {
	case r == nil:
		return Range{Length: size}, nil
	case !r.within(size):
		return Range{}, ErrInvalidRange
	}
	return *r, nil
}

// body returns a range as a Body, with a checksum unless a is 0.
func (r *Reader) body(ctx context.Context, span Range, a Algorithm) Body {
	body := Body{Reader: &lazyRange{ctx: ctx, source: r, span: span}, Size: span.Length}
	if sum := a.New(); sum != nil {
		body.Reader = io.TeeReader(body.Reader, sum)
		body.Checksum = func() Checksum { return Checksum{Algorithm: a, Value: sum.Sum(nil)} }
	}
	return body
}

func (v *objectRecord) rangeDigest(span Range) digest {
	if v.PartCount == 0 && span.Length == v.Size {
		return v.Digest
	}
	name := []byte(v.Digest.etag(v.PartCount))
	name = binary.BigEndian.AppendUint64(name, uint64(span.Offset))
	name = binary.BigEndian.AppendUint64(name, uint64(span.Length))
	sum := sha256.Sum256(name)
	return digest(sum[:])
}

// rangeChecksum knows the checksum of the whole object and of each part.
// Clients tend to copy in the same parts that they uploaded.
func (v *objectRecord) rangeChecksum(span Range) checksumRecord {
	if span.Length == v.Size && !v.Checksum.Composite {
		return v.Checksum
	}
	var offset int64
	for _, part := range v.Parts {
		if span == (Range{offset, part.Size}) {
			return checksumRecord{Algorithm: v.Checksum.Algorithm, Value: part.Checksum}
		}
		offset += part.Size
	}
	return checksumRecord{}
}
