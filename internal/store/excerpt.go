package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"torpor/offload"
	"torpor/pool"
)

// An excerpt is a range of a draft at one moment. It holds its blobs, so it is read without the draft's lock.
type excerpt struct {
	store   *Store
	name    string
	extents []extent
	head    head
	size    int64
	secret  dataKey
	blobs   map[pool.BlobID]*offload.Blob
}

// maxReadGap is how far the kernel's read-ahead may put the reads of one run out of order.
const maxReadGap = 4 << 20

// reading is a run of reads. The cache judges it by its whole length, and counts each of its chunks once.
type reading struct {
	offload.Request
	next int64
}

// excerpt waits for a change only if it needs bytes of the blob that is still being written.
func (d *Draft) excerpt(offset, length int64) (*excerpt, error) {
	if err := checkFileRange(min(offset, 0), length); err != nil {
		return nil, err
	}
	d.mu.Lock()
	if extents := d.spans.cut(offset, length); !slices.ContainsFunc(extents, func(e extent) bool { return d.stream.writes(e.Blob) }) {
		defer d.mu.Unlock()
		return d.hold(extents)
	}
	d.mu.Unlock()
	d.lock()
	defer d.unlock()
	if err := d.finishStream(); err != nil {
		return nil, err
	}
	return d.hold(d.spans.cut(offset, length))
}

// hold makes an excerpt of extents whose blobs are finished.
func (d *Draft) hold(extents []extent) (*excerpt, error) {
	if d.err != nil {
		return nil, d.err
	}
	x := &excerpt{
		store: d.store, name: d.bucket + "/" + d.key, extents: extents, head: d.head,
		secret: d.secret, blobs: map[pool.BlobID]*offload.Blob{},
	}
	for _, e := range extents {
		if x.size += e.Length; !e.hole() && x.blobs[e.Blob] == nil {
			x.blobs[e.Blob] = d.blobs[e.Blob].Clone()
		}
	}
	return x, nil
}

func (x *excerpt) close() {
	for _, blob := range x.blobs {
		blob.Close()
	}
}

// read fills p from extents, which are x's or a part of them.
func (x *excerpt) read(ctx context.Context, request *offload.Request, extents []extent, p []byte) error {
	for _, e := range extents {
		for e.Length > 0 {
			n, err := x.readSome(ctx, request, e, p)
			if err != nil {
				return fmt.Errorf("reading %q: %w", x.name, err)
			}
			e, p = e.slice(n, e.Length-n), p[n:]
		}
	}
	return nil
}

// readSome reads the start of e. Plain bytes go straight into p.
func (x *excerpt) readSome(ctx context.Context, request *offload.Request, e extent, p []byte) (int64, error) {
	if e.hole() {
		clear(p[:e.Length])
		return e.Length, nil
	}
	journal := x.store.journal
	e = e.firstRead(largeBuffer)
	if kept := x.head.find(e.stored()); kept != nil {
		var err error
		if e.encrypted() {
			kept, _, err = e.decrypt(x.secret.blobKey(e), slices.Clone(kept), e.stored().Offset)
		}
		return int64(copy(p, kept)), err
	}
	if err := journal.AwaitTurn(ctx, request, e.stored()); err != nil {
		return 0, err
	}
	defer request.EndTurn()
	if !e.encrypted() {
		return e.Length, journal.Read(ctx, request, e.Blob, p[:e.Length], e.Offset)
	}
	buffer := x.store.buffers.get(e.stored().Length)
	defer buffer.release()
	e = e.firstRead(int64(len(buffer.bytes)))
	stored := e.stored()
	sealed := buffer.bytes[:stored.Length]
	if err := journal.Read(ctx, request, e.Blob, sealed, stored.Offset); err != nil {
		return 0, err
	}
	plain, _, err := e.decrypt(x.secret.blobKey(e), sealed, stored.Offset)
	return int64(copy(p, plain)), err
}

// each reads all of x, and gives it to use a buffer at a time.
func (x *excerpt) each(ctx context.Context, use func(p []byte, at int64) error) error {
	request, buffer := &offload.Request{Name: x.name, Length: x.size}, x.store.buffers.get(x.size)
	defer buffer.release()
	for at := int64(0); at < x.size; at += int64(len(buffer.bytes)) {
		p := buffer.bytes[:min(int64(len(buffer.bytes)), x.size-at)]
		if err := x.read(ctx, request, cut(x.extents, at, int64(len(p))), p); err != nil {
			return err
		}
		if err := use(p, at); err != nil {
			return err
		}
	}
	return nil
}

// share splices x in at offset, or returns errNeedsBytes. Bytes that are encrypted stay so.
func (d *Draft) share(ctx context.Context, x *excerpt, offset int64) error {
	d.lock()
	defer d.unlock()
	if err := cmp.Or(d.err, checkFileRange(offset, x.size)); err != nil || x.size == 0 {
		return err
	}
	shared := objectRecord{Size: x.size, Extents: slices.Clone(x.extents)}
	err := d.admit(ctx, offset, shared.allocated())
	if err == nil && slices.ContainsFunc(x.extents, extent.encrypted) {
		err = d.encrypt()
	}
	switch {
	case err != nil:
		return err
	case d.secret.key == x.secret.key:
	case slices.ContainsFunc(x.extents, extent.plain) && !x.secret.encrypts():
		return errNeedsBytes
	default:
		d.secret.borrow(shared.Extents, &x.secret)
	}
	for id, blob := range x.blobs {
		if d.blobs[id] == nil {
			d.blobs[id] = blob.Clone()
		}
	}
	if d.edited(offset); offset < headSize {
		d.head = d.head.with(x.head)
	}
	d.spans.splice(offset, shared.Extents...)
	return nil
}
