package store

import (
	"context"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/pool"
)

// Guard makes a write conditional. Its callbacks, if not nil, run before a body
// is read, and again in the transaction, so a race has one winner.
type Guard struct {
	BucketID BucketID
	// Via is set for a write that another Torpor replicates.
	Via Via
	// Precondition sees the current object, or nil if there is none or it is a delete marker.
	Precondition func(current *Object) error
	// CheckReplace sees the current version, even if that is a delete marker.
	CheckReplace func(current Object) error
	// CheckRemoval sees a version that the write would destroy.
	CheckRemoval func(victim Object) error
	// Replaced, if not nil, is set to the bytes of the current object that the write takes the place of, or to 0.
	Replaced *int64
	// Promise, if not nil, can be given to PromiseVersion while the write runs.
	Promise *VersionPromise
}

// WriteOptions describes a new object.
type WriteOptions struct {
	Metadata Metadata
	Attributes
	Guard
	// Encryption, if Unencrypted, is left to the bucket. A CustomerKey means SSEC.
	Encryption  Encryption
	CustomerKey *crypt.CustomerKey
	// File, if not nil, has its attributes as a file.
	File *File
}

// PutObject stores a key's new current version. It reads nothing of body if it
// can tell beforehand that it will refuse.
func (s *Store) PutObject(ctx context.Context, bucket, key string, o WriteOptions, body Body) (Object, error) {
	var v objectRecord
	var b *bucketRecord
	err := s.journal.View(func(r catalogue.Reader) (err error) {
		if b, err = s.sharedBucket(r, bucket, o.BucketID); err != nil {
			return err
		}
		if err := o.fill(&v, b, key, s.now()); err != nil {
			return err
		}
		return o.foresee(history{r, bucket, b, key}, body.Size, s.now())
	})
	if err != nil {
		return Object{}, err
	}
	secret, err := s.wrap(crypt.NewKey(), b.encryptionFor(o.Encryption, o.CustomerKey), o.CustomerKey)
	if err != nil {
		return Object{}, err
	}

	c, err := s.receive(ctx, pool.NewFamily(), pool.Owner{Bucket: bucket, Key: key}, &secret, body)
	if err != nil {
		return Object{}, err
	}
	defer c.close()
	v.Size, v.Digest, v.Checksum, v.Encryption = c.size, c.digest, c.checksum, secret.encryptionRecord
	v.Head = s.headOf(ctx, key, c.extents(), nil)

	err = s.edit(bucket, b.ID, func(e *edit) error {
		if err := secret.commit(e.tx); err != nil {
			return err
		}
		v.Extents = c.adopt(e.tx)
		return o.write(e, key, &v)
	})
	if err != nil {
		return Object{}, err
	}
	return v.object(key), nil
}

// fill gives v the metadata and attributes in o.
func (o *WriteOptions) fill(v *objectRecord, b *bucketRecord, key string, now moment) (err error) {
	if err := checkKey(key); err != nil {
		return err
	}
	if v.Metadata, err = o.Metadata.record(); err != nil {
		return err
	}
	if v.Attributes, err = o.record(b, Retention{}, now); err != nil || o.File == nil {
		return err
	}
	return v.setFile(*o.File, now)
}

// foresee refuses a write of size bytes, or -1, that write would refuse now.
func (g *Guard) foresee(h history, size int64, now moment) error {
	if err := g.checkCurrent(h); err != nil || g.CheckRemoval == nil && h.bucket.Quota == 0 {
		return err
	}
	victim, err := h.victim()
	if victim != nil {
		size -= victim.allocated()
		err = removal{check: g.CheckRemoval}.allows(h.key, victim, now)
	}
	if err != nil {
		return err
	}
	return h.bucket.checkRoom(h.r, h.name, size)
}

func (g *Guard) write(e *edit, key string, v *objectRecord) error {
	if err := g.checkCurrent(e.history(key)); err != nil {
		return err
	}
	e.via, e.promise = g.Via, g.Promise
	listed := e.usage.Bytes
	err := e.add(key, v, removal{check: g.CheckRemoval})
	e.promise = nil
	if g.Replaced != nil {
		*g.Replaced = listed + v.allocated() - e.usage.Bytes
	}
	return err
}

func (g *Guard) checkCurrent(h history) error {
	if g.CheckReplace != nil {
		current, err := h.current()
		if current != nil {
			err = g.CheckReplace(current.object(h.key))
		}
		if err != nil {
			return err
		}
	}
	if g.Precondition == nil {
		return nil
	}
	current, err := h.listed()
	if err != nil {
		return err
	}
	return g.Precondition(current.describe(h.key))
}
