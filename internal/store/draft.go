package store

import (
	"cmp"
	"context"
	"crypto/md5"
	"crypto/rand"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"torpor/internal/catalogue"
	"torpor/offload"
	"torpor/offload/rules"
	"torpor/pool"
)

// hashApart is the length of a write that is worth a goroutine.
const hashApart = 128 << 10

var emptyDigest digest = md5.Sum(nil)

// A Draft is an open file: the bytes that it opened, which stay readable whatever becomes of their
// key, and the edits since, which nobody else sees before Commit. It is safe for concurrent use.
type Draft struct {
	store    *Store
	bucket   string
	bucketID BucketID

	// lastRead lets a run of reads count as one request, as a GET does.
	lastRead atomic.Pointer[reading]

	// editing is held for the whole of a change, and mu but for its waits. So a reader needs only mu.
	editing, mu sync.Mutex
	key         string
	// base is the record that was opened or last committed, and dirty says that the bytes differ from it.
	base  objectRecord
	dirty bool
	spans spans
	head  head
	// boundAt is the number of extents at which bound looks again.
	boundAt int
	// blobs holds every blob that spans name.
	blobs  map[pool.BlobID]*offload.Blob
	secret dataKey
	stream *stream
	// sum is the MD5 of the first hashed bytes. It is nil once any of those has changed.
	sum    hash.Hash
	hashed int64
	// err ends the draft: it is closed, or bytes that it had accepted could not be stored.
	err error
}

// Open returns a draft of a version's bytes, and wakes no disk. The caller must close it.
func (f Files) Open(name ObjectRef) (*Draft, error) {
	d := &Draft{store: f.store, bucket: name.Bucket, bucketID: name.BucketID, key: name.Key, sum: md5.New()}
	var sizes map[pool.BlobID]int64
	release, err := f.store.journal.Hold(func(r catalogue.Reader) ([]pool.BlobID, error) {
		v, err := f.store.find(r, &name)
		if err != nil {
			return nil, err
		}
		ids := blobsOf(v.Extents)
		d.base, sizes = *v, map[pool.BlobID]int64{}
		d.secret, err = f.store.unwrap(v.Encryption, nil)
		for i := 0; i < len(ids) && err == nil; i++ {
			if sizes[ids[i]] == 0 {
				_, sizes[ids[i]], err = offload.References(r, ids[i])
			}
		}
		return ids, err
	})
	if err != nil {
		return nil, err
	}
	defer release()
	d.blobs = make(map[pool.BlobID]*offload.Blob, len(sizes))
	for id, size := range sizes {
		d.blobs[id] = f.store.journal.HoldAgain(id, size)
	}
	d.spans.splice(0, d.base.Extents...)
	d.head = d.base.Head
	return d, nil
}

// New returns a draft of an empty file, which does not exist until its first Commit. The caller must close it.
func (f Files) New(bucket string, id BucketID, key string) (*Draft, error) {
	if err := checkKey(key); err != nil {
		return nil, err
	}
	base := objectRecord{Modified: f.store.now().latest, Digest: emptyDigest, File: &fileRecord{ID: NewFileID()}}
	return &Draft{store: f.store, bucket: bucket, bucketID: id, key: key, base: base, dirty: true, sum: md5.New(), blobs: map[pool.BlobID]*offload.Blob{}}, nil
}

func (d *Draft) lock() {
	d.editing.Lock()
	d.mu.Lock()
}

func (d *Draft) unlock() {
	d.mu.Unlock()
	d.editing.Unlock()
}

// aside lets readers in during a slow part of a change.
func (d *Draft) aside(wait func() error) error {
	d.mu.Unlock()
	defer d.mu.Lock()
	return wait()
}

// Entry describes the file as it was opened or last committed.
func (d *Draft) Entry() FileEntry {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.base.fileEntry(d.key)
}

// Size is the length with all edits.
func (d *Draft) Size() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.spans.size
}

// Allocated is Size less the holes.
func (d *Draft) Allocated() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.spans.allocated
}

// Dirty reports whether the file is new, or has edits that are not committed.
func (d *Draft) Dirty() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.dirty
}

// Find returns the first offset from the given one that is in a hole, or else in data, as
// SEEK_HOLE and SEEK_DATA do. The end of the file counts as a hole.
func (d *Draft) Find(offset int64, hole bool) (at int64, found bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if offset < 0 || offset >= d.spans.size {
		return 0, false
	}
	for _, s := range d.spans.list[d.spans.index(offset):] {
		if s.hole() == hole {
			return max(offset, s.at), true
		}
	}
	return d.spans.size, hole
}

func checkFileRange(offset, length int64) error {
	switch {
	case offset < 0 || length < 0:
		return ErrInvalidRange
	case !(Range{offset, length}).within(MaxFileSize):
		return ErrFileTooLarge
	}
	return nil
}

// WriteAt needs none of the old bytes, and syncs nothing. If the quota or the pool has no room, it changes nothing.
func (d *Draft) WriteAt(ctx context.Context, p []byte, offset int64) error {
	d.lock()
	defer d.unlock()
	length := int64(len(p))
	if err := cmp.Or(d.err, checkFileRange(offset, length)); err != nil || length == 0 {
		return err
	}
	if err := d.admit(ctx, offset, length); err != nil {
		return err
	}
	hashed := d.hash(p, offset)
	if err := cmp.Or(d.put(ctx, p, offset), d.aside(hashed)); err != nil {
		d.sum = nil
		return err
	}
	d.dirty = true
	return nil
}

// hash adds a write to the MD5, if it follows what that has. A long one is hashed while it is being stored.
func (d *Draft) hash(p []byte, offset int64) (wait func() error) {
	var hashing errgroup.Group
	switch sum := d.sum; {
	case offset < d.hashed:
		d.sum = nil
	case sum == nil || offset > d.hashed:
	case len(p) < hashApart:
		d.hashed += int64(len(p))
		sum.Write(p)
	default:
		d.hashed += int64(len(p))
		hashing.Go(func() error {
			_, err := sum.Write(p)
			return err
		})
	}
	return hashing.Wait
}

// edited notes a change of the bytes from offset on.
func (d *Draft) edited(offset int64) {
	if d.dirty = true; offset < d.hashed {
		d.sum = nil
	}
}

// admit prepares for new data in a range: it checks the quota, and makes room among the extents.
func (d *Draft) admit(ctx context.Context, offset, length int64) error {
	for _, e := range d.spans.cut(offset, length) {
		if !e.hole() {
			length -= e.Length
		}
	}
	var encrypt bool
	err := d.store.journal.View(func(r catalogue.Reader) error {
		b, err := d.store.sharedBucket(r, d.bucket, d.bucketID)
		if err != nil {
			return err
		}
		growth := d.spans.allocated + length
		if encrypt = b.Encrypt; b.Quota > 0 {
			victim, err := history{r, d.bucket, b, d.key}.victim()
			if err != nil {
				return err
			}
			if victim != nil {
				growth -= victim.allocated()
			} else if b.Versioning != VersioningEnabled {
				growth -= d.base.allocated() // It has been renamed since.
			}
		}
		return b.checkRoom(r, d.bucket, growth)
	})
	if err == nil && encrypt {
		err = d.encrypt()
	}
	if err != nil {
		return err
	}
	return d.bound(ctx)
}

// Truncate cuts the file, or lengthens it by a hole.
func (d *Draft) Truncate(size int64) error {
	d.lock()
	defer d.unlock()
	if err := cmp.Or(d.err, checkFileRange(size, 0)); err != nil || size == d.spans.size {
		return err
	}
	d.edited(size)
	if d.spans.truncate(size); size == 0 {
		d.sum, d.hashed = md5.New(), 0
		d.abandonStream()
		d.releaseUnused()
	}
	return nil
}

// Zero makes a hole of a range, as far as the file has it.
func (d *Draft) Zero(offset, length int64) error {
	d.lock()
	defer d.unlock()
	if err := cmp.Or(d.err, checkFileRange(offset, length)); err != nil || length == 0 || offset >= d.spans.size {
		return err
	}
	if err := d.bound(context.Background()); err != nil {
		return err
	}
	d.edited(offset)
	d.spans.splice(offset, extent{Length: min(length, d.spans.size-offset)})
	return nil
}

// CopyFrom puts a range of source, as far as source has it, at offset. source may be d. The two
// share the bytes, which are read only if they must be encrypted.
func (d *Draft) CopyFrom(ctx context.Context, source *Draft, from, offset, length int64) (copied int64, err error) {
	x, err := source.excerpt(from, min(length, MaxFileSize-max(from, 0)))
	if err != nil {
		return 0, err
	}
	defer x.close()
	if err := d.share(ctx, x, offset); !errors.Is(err, errNeedsBytes) {
		if err != nil {
			return 0, err
		}
		return x.size, nil
	}
	err = x.each(ctx, func(p []byte, at int64) error { return d.WriteAt(ctx, p, offset+at) })
	if err != nil {
		return 0, err
	}
	return x.size, nil
}

// ReadAt is io.ReaderAt's. While it waits for a sleeping disk, it holds up no other call.
func (d *Draft) ReadAt(ctx context.Context, p []byte, offset int64) (int, error) {
	x, err := d.excerpt(offset, min(int64(len(p)), max(0, MaxFileSize-offset)))
	if err != nil {
		return 0, err
	}
	defer x.close()
	r := d.lastRead.Swap(nil)
	if r == nil || max(offset-r.next, r.next-offset) > maxReadGap {
		r = new(reading)
	}
	r.Name, r.Length, r.next = x.name, r.Length+x.size, offset+x.size
	defer d.lastRead.Store(r)
	d.follow(ctx, &r.Request, rules.Read{Name: x.name, Offset: offset, Length: x.size})
	if err := x.read(ctx, &r.Request, x.extents, p[:x.size]); err != nil {
		return 0, err
	}
	if x.size < int64(len(p)) {
		return int(x.size), io.EOF
	}
	return len(p), nil
}

// follow lets the engine read ahead of a player.
func (d *Draft) follow(ctx context.Context, request *offload.Request, read rules.Read) {
	d.mu.Lock()
	read.Size = d.spans.size
	d.mu.Unlock()
	d.store.journal.Follow(ctx, request, read, func() []pool.Piece {
		d.mu.Lock()
		defer d.mu.Unlock()
		return piecesOf(d.spans.cut(read.Offset, read.Size-read.Offset))
	})
}

// CommitOptions describes the file that a Commit makes.
type CommitOptions struct {
	// File has all its attributes. An ID of 0 is the draft's own.
	File File
	// ContentType, if not empty, replaces the one that the file has.
	ContentType string
	// Owner is the S3 owner of a file that has none.
	Owner string
	Guard
}

// Commit makes the draft, whole, the current version of key, and returns once that is durable.
// Whatever another writer has committed there meanwhile is replaced. The draft stays open.
func (d *Draft) Commit(ctx context.Context, key string, o CommitOptions) (FileEntry, error) {
	d.lock()
	defer d.unlock()
	if err := cmp.Or(d.err, checkKey(key)); err != nil {
		return FileEntry{}, err
	}
	o.File.ID = cmp.Or(o.File.ID, d.base.fileEntry(d.key).ID)
	if d.dirty {
		// The file is whole without this, and an error that harms it is in d.err.
		_ = d.tidy(ctx, tidyAtCommit, nil)
	}
	if err := cmp.Or(d.bound(ctx), d.fit(ctx), d.finishStream()); err != nil {
		return FileEntry{}, err
	}
	v := d.record(ctx, key)
	write := func(e *edit) error {
		if err := cmp.Or(o.fill(e, key, &v), d.secret.commit(e.tx), d.use(e.tx, v.Extents)); err != nil {
			return err
		}
		return o.write(e, key, &v)
	}
	if err := d.aside(func() error { return d.store.edit(d.bucket, cmp.Or(d.bucketID, o.BucketID), write) }); err != nil {
		return FileEntry{}, err
	}
	d.key, d.base, d.head, d.dirty = key, v, v.Head, false
	d.releaseUnused()
	return v.fileEntry(key), nil
}

// record returns the base with the draft's bytes, to be filed under key.
func (d *Draft) record(ctx context.Context, key string) objectRecord {
	v := d.base
	v.Size, v.Extents, v.Encryption, v.Upload = d.spans.size, d.spans.cut(0, d.spans.size), d.secret.encryptionRecord, nil
	v.Head = d.store.headOf(ctx, key, v.Extents, d.head)
	if v.Untidy = d.untidy(); !d.dirty {
		return v
	}
	v.Checksum, v.Parts = checksumRecord{}, nil
	if d.sum != nil && d.hashed == v.Size {
		v.Digest, v.PartCount = digest(d.sum.Sum(nil)), 0
	} else {
		// The MD5 would take the old bytes. The suffix tells clients that this is none, and is
		// never 1, since a client could take the whole file for that part, and check it.
		rand.Read(v.Digest[:])
		v.PartCount = min(max(2, len(v.Extents)), MaxParts)
	}
	return v
}

// fill gives v its attributes. What only S3 can change comes from the current version, if that is the same file.
func (o *CommitOptions) fill(e *edit, key string, v *objectRecord) error {
	if err := e.enterFolder(key); err != nil {
		return err
	}
	current, err := e.history(key).listed()
	if err != nil {
		return err
	}
	if current != nil && current.fileEntry(key).ID == o.File.ID {
		v.Metadata, v.Attributes = current.Metadata, current.Attributes
	}
	v.Attributes.LegalHold = 0
	v.Attributes.setRetention(Retention{})
	if len(v.Attributes.Owner) == 0 {
		v.Attributes.Owner = []byte(o.Owner)
	}
	if len(o.ContentType) > maxHeaders/2 {
		return ErrMetadataTooLarge
	} else if o.ContentType != "" {
		v.Metadata.ContentType = []byte(o.ContentType)
	}
	return v.setFile(o.File, e.now)
}

// use gives extents their references.
func (d *Draft) use(tx *offload.Tx, extents []extent) error {
	for _, id := range blobsOf(extents) {
		if err := tx.Use(d.blobs[id]); err != nil {
			return err
		}
	}
	return nil
}

// releaseUnused lets go of the blobs that are wholly overwritten.
func (d *Draft) releaseUnused() {
	used := map[pool.BlobID]bool{}
	for _, s := range d.spans.list {
		used[s.Blob] = true
	}
	for id, blob := range d.blobs {
		if !used[id] && !d.stream.writes(id) {
			blob.Close()
			delete(d.blobs, id)
		}
	}
}

// Close drops the edits that are not committed. It may be called again.
func (d *Draft) Close() {
	d.lock()
	defer d.unlock()
	d.abandonStream()
	if d.lastRead.Swap(nil) != nil {
		d.store.noteRead(d.bucket, d.key)
	}
	d.spans, d.err = spans{}, fmt.Errorf("%q: %w", d.key, fs.ErrClosed)
	d.releaseUnused()
}
