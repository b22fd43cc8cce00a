package store

import (
	"context"
	"fmt"
	"io"
	"sync"

	"torpor/internal/catalogue"
	"torpor/pool"
)

const (
	smallBuffer = 64 << 10
	largeBuffer = 1 << 20
	// Blobs are cheapest to read at multiples of readAlignment.
	readAlignment = 256 << 10
)

// Reader reads an object as it was when it was opened, even if it has since
// been replaced or deleted. It is for one goroutine.
type Reader struct {
	Object Object

	store   *Store
	name    string // for errors and the wake log
	extents []extent
	release func()

	ctx     context.Context // from Start, for WriteTo
	unread  []extent
	unsent  []byte // in buffer
	buffer  *[]byte
	buffers *sync.Pool // where buffer came from
}

// Open looks an object up, and wakes no disk. The caller must close the Reader.
func (s *Store) Open(bucket, key string) (*Reader, error) {
	var record *objectRecord
	release, err := s.journal.Hold(func(r catalogue.Reader) (blobs []pool.BlobID, err error) {
		if record, err = loadObject(r, bucket, key); err != nil {
			return nil, err
		}
		for _, e := range record.Extents {
			blobs = append(blobs, e.Blob)
		}
		return blobs, nil
	})
	if err != nil {
		return nil, err
	}
	return &Reader{
		Object:  record.object(key),
		store:   s,
		name:    bucket + "/" + key,
		extents: record.Extents,
		release: release,
	}, nil
}

// Start chooses the range that WriteTo sends, and reads its first bytes, so
// that a caller learns of an unreadable object before it has promised success.
// It waits for a sleeping disk. ctx also governs WriteTo.
func (r *Reader) Start(ctx context.Context, offset, length int64) error {
	r.returnBuffer()
	if !(Range{offset, length}).within(r.Object.Size) {
		return ErrInvalidRange
	}
	r.ctx, r.unread = ctx, cut(r.extents, offset, length)
	if length == 0 {
		return nil
	}
	size := largeBuffer
	r.buffers = &r.store.largeBuffers
	if length <= smallBuffer {
		size, r.buffers = smallBuffer, &r.store.smallBuffers
	}
	if r.buffer, _ = r.buffers.Get().(*[]byte); r.buffer == nil {
		r.buffer = new(make([]byte, size))
	}
	return r.fill()
}

// WriteTo sends the range that Start chose.
func (r *Reader) WriteTo(w io.Writer) (written int64, err error) {
	for len(r.unsent) > 0 || len(r.unread) > 0 {
		if len(r.unsent) == 0 {
			if err := r.fill(); err != nil {
				return written, err
			}
		}
		n, err := w.Write(r.unsent)
		written += int64(n)
		r.unsent = r.unsent[n:]
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

// Close lets the object's bytes be freed. It may be called again.
func (r *Reader) Close() {
	r.returnBuffer()
	if r.release != nil {
		r.release()
		r.release = nil
	}
}

// fill reads from the first unread extent.
func (r *Reader) fill() error {
	e := &r.unread[0]
	// A read that starts off the alignment is shortened, so that the next is on it.
	n := min(e.Length, largeBuffer-e.Offset%readAlignment)
	p := (*r.buffer)[:n]
	if err := r.store.journal.ReadBlob(r.ctx, e.Blob, p, e.Offset, r.name); err != nil {
		return fmt.Errorf("reading %q: %w", r.name, err)
	}
	r.unsent = p
	e.Offset += n
	if e.Length -= n; e.Length == 0 {
		r.unread = r.unread[1:]
	}
	return nil
}

func (r *Reader) returnBuffer() {
	if r.buffer != nil {
		r.buffers.Put(r.buffer)
	}
	r.buffer, r.unsent, r.unread = nil, nil, nil
}
