package store

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"torpor/offload"
	"torpor/pool"
)

// An excerpt is a range of a draft at one moment. It holds its blobs, so it is read without the draft's lock.
type excerpt struct {
	store   *Store
	name    string
	extents []extent
	size    int64
	// rest is the bytes of the file from the excerpt's start.
	rest   int64
	secret dataKey
	blobs  map[pool.BlobID]*offload.Blob
}

func (d *Draft) excerpt(offset, length int64) (*excerpt, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.excerptLocked(offset, length)
}

func (d *Draft) excerptLocked(offset, length int64) (*excerpt, error) {
	if err := cmp.Or(d.err, checkFileRange(min(offset, 0), length)); err != nil {
		return nil, err
	}
	extents := d.spans.cut(offset, length)
	if slices.ContainsFunc(extents, func(e extent) bool { return d.stream.writes(e.Blob) }) {
		if err := d.finishStream(); err != nil {
			return nil, err
		}
		extents = d.spans.cut(offset, length)
	}
	x := &excerpt{
		store: d.store, name: d.bucket + "/" + d.key, extents: extents, rest: d.spans.size - offset,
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
func (x *excerpt) read(ctx context.Context, extents []extent, p []byte) error {
	journal, request := x.store.journal, &offload.Request{Name: x.name, Length: int64(len(p))}
	for _, e := range extents {
		var err error
		switch into := p[:e.Length]; {
		case e.hole():
			clear(into)
		case e.encrypted():
			r := Reader{Object: Object{Size: e.Length}, store: x.store, name: x.name, extents: []extent{e}, secret: x.secret}
			_, err = io.ReadFull(r.Section(ctx, Range{Length: e.Length}), into)
			r.Close()
		default:
			if err = journal.AwaitTurn(ctx, request, e.stored()); err == nil {
				err = journal.Read(ctx, request, e.Blob, into, e.Offset)
				request.EndTurn()
			}
			if err != nil {
				err = fmt.Errorf("reading %q: %w", x.name, err)
			}
		}
		if err != nil {
			return err
		}
		p = p[e.Length:]
	}
	return nil
}

// each reads all of x, and gives it to use a buffer at a time.
func (x *excerpt) each(ctx context.Context, use func(p []byte, at int64) error) error {
	buffer := x.store.buffers.get(x.size)
	defer buffer.release()
	for at := int64(0); at < x.size; at += int64(len(buffer.bytes)) {
		p := buffer.bytes[:min(int64(len(buffer.bytes)), x.size-at)]
		if err := x.read(ctx, cut(x.extents, at, int64(len(p))), p); err != nil {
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
	d.mu.Lock()
	defer d.mu.Unlock()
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
	d.edited(offset)
	d.spans.splice(offset, shared.Extents...)
	return nil
}
