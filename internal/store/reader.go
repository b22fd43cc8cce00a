package store

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/offload"
	"torpor/offload/rules"
	"torpor/pool"
)

// readAlignment is the multiple at which blobs are cheapest to read.
const readAlignment = 256 << 10

// Reader reads an object as it was when it was opened, even if it has since
// been replaced or deleted. It is for one goroutine.
type Reader struct {
	Object Object

	store   *Store
	name    string // for errors and the wake log
	request *offload.Request
	extents []extent
	secret  dataKey
	release func()
	// passing says that it reads for no client.
	passing bool

	ctx  context.Context // from Start, for WriteTo
	span Range
	// at is where in the object unread begins.
	at int64
	// wakeAt is where the disks of the rest of the range are to be woken. It is past the range once they have been.
	wakeAt    int64
	unprepare func()
	unread    []extent
	unsent    []byte // in buffer
	buffer    *readBuffer
}

// OpenObject looks a version up and checks its key, and wakes no disk. The
// caller must close the Reader.
func (s *Store) OpenObject(name ObjectRef) (*Reader, error) {
	var secret dataKey
	var record *objectRecord
	release, err := s.journal.Hold(func(r catalogue.Reader) (blobs []pool.BlobID, err error) {
		if record, err = s.findShared(r, &name); err != nil {
			return nil, err
		}
		if secret, err = s.unwrap(record.Encryption, name.CustomerKey); err != nil {
			return nil, err
		}
		return blobsOf(record.Extents), nil
	})
	if err != nil {
		return nil, err
	}
	return &Reader{
		Object:  record.object(name.Key),
		store:   s,
		name:    name.Bucket + "/" + name.Key,
		secret:  secret,
		extents: record.Extents,
		release: release,
	}, nil
}

// Start chooses the range that WriteTo sends, and reads its first bytes, so
// that a caller learns of an unreadable object before it has promised success.
// It waits for a sleeping disk. ctx also governs WriteTo.
func (r *Reader) Start(ctx context.Context, offset, length int64) error {
	r.endRange()
	if !(Range{offset, length}).within(r.Object.Size) {
		return ErrInvalidRange
	}
	r.ctx, r.unread = ctx, cut(r.extents, offset, length)
	if length == 0 {
		return nil
	}
	pieces := piecesOf(r.unread)
	var stored int64
	for _, piece := range pieces {
		stored += piece.Length
	}
	r.request = &offload.Request{Name: r.name, Length: stored}
	r.span, r.at, r.wakeAt = Range{offset, length}, offset, offset
	switch {
	case r.unread[0].firstRead(largeBuffer).Length == length:
		r.wakeAt = math.MaxInt64
	case length > rules.ProbeBytes:
		// A scanner asks for all of a film, and hangs up after its head.
		r.wakeAt += rules.ProbeBytes
	}
	return r.fill()
}

// prepare wakes the disks that the range needs, unless it is a player's: those are woken when it needs them.
func (r *Reader) prepare(next extent) {
	journal, stored := r.store.journal, next.stored()
	read := rules.Read{Name: r.name, Offset: r.at, Length: next.Length, Size: r.Object.Size}
	switch {
	case journal.Follow(r.ctx, r.request, read, func() []pool.Piece { return piecesOf(cut(r.extents, r.at, r.Object.Size-r.at)) }):
		r.releaseDisks()
	case r.wakeAt != math.MaxInt64 && (r.at >= r.wakeAt || journal.HotLength(stored) < stored.Length || r.startsShort(next)):
		r.wakeAt, r.unprepare = math.MaxInt64, journal.Prepare(r.ctx, piecesOf(r.unread), r.name)
	}
}

// startsShort reports whether next opens the range and is cut short by cold bytes, so that a disk is needed at once.
func (r *Reader) startsShort(next extent) bool {
	return r.at == r.span.Offset && next.Length < r.unread[0].firstRead(largeBuffer).Length
}

// WriteTo sends the range that Start chose.
func (r *Reader) WriteTo(w io.Writer) (written int64, err error) {
	for len(r.unsent) > 0 || len(r.unread) > 0 {
		if len(r.unsent) == 0 {
			r.flushBeforeWait(w)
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
	r.endRange()
	if r.release != nil {
		r.release()
		r.release = nil
		if r.request != nil && !r.passing {
			bucket, key, _ := strings.Cut(r.name, "/")
			r.store.noteRead(bucket, key)
		}
	}
}

// firstRead returns as much of e as one read fetches into a buffer of size bytes.
func (e extent) firstRead(size int64) extent {
	switch {
	case e.stored().Length <= size:
		return e
	case e.encrypted():
		return e.slice(0, min(e.Length, size/crypt.PackageSize*crypt.PayloadSize-e.Offset%crypt.PayloadSize))
	}
	// A read that starts off the alignment is shortened, so that the next is on it.
	size -= size % crypt.PayloadSize
	return e.slice(0, size-e.Offset%min(size, readAlignment))
}

// hotPart shortens a read that starts on the hot disks and goes on to a cold
// one, so that a client has those bytes while the disk spins up.
func (r *Reader) hotPart(e extent) extent {
	stored := e.stored()
	hot := r.store.journal.HotLength(stored)
	if hot == stored.Length {
		return e
	}
	if e.encrypted() {
		hot = hot/crypt.PackageSize*crypt.PayloadSize - e.Offset%crypt.PayloadSize
	}
	if hot <= 0 {
		return e
	}
	return e.slice(0, hot)
}

// flushBeforeWait sends what w has buffered, if the next read is from a cold disk.
func (r *Reader) flushBeforeWait(w io.Writer) {
	if r.unread[0].hole() {
		return
	}
	next := r.unread[0].firstRead(largeBuffer).stored()
	if f, ok := w.(interface{ Flush() }); ok && r.store.journal.HotLength(next) < next.Length {
		f.Flush()
	}
}

// fill reads from the first unread extent. It has no buffer while it waits for its turn at the disk.
func (r *Reader) fill() error {
	r.releaseBuffer()
	e := r.unread[0]
	if e.hole() {
		r.buffer = r.store.buffers.get(e.Length)
		zeros := r.buffer.bytes[:min(e.Length, int64(len(r.buffer.bytes)))]
		clear(zeros)
		r.advance(zeros)
		return r.ctx.Err()
	}
	first := r.hotPart(e.firstRead(largeBuffer))
	r.prepare(first)
	if err := r.store.journal.AwaitTurn(r.ctx, r.request, first.stored()); err != nil {
		return fmt.Errorf("reading %q: %w", r.name, err)
	}
	defer r.request.EndTurn()
	r.buffer = r.store.buffers.get(first.stored().Length)
	first = first.firstRead(int64(len(r.buffer.bytes)))
	stored := first.stored()
	p := r.buffer.bytes[:stored.Length]
	err := r.store.journal.Read(r.ctx, r.request, e.Blob, p, stored.Offset)
	if err == nil && first.encrypted() {
		p, _, err = first.decrypt(r.secret.blobKey(first), p, stored.Offset)
	}
	if err != nil {
		return fmt.Errorf("reading %q: %w", r.name, err)
	}
	r.advance(p)
	return nil
}

// advance takes p as the next bytes of the first unread extent.
func (r *Reader) advance(p []byte) {
	e, n := &r.unread[0], int64(len(p))
	r.unsent, r.at = p, r.at+n
	if *e = e.slice(n, e.Length-n); e.Length == 0 {
		r.unread = r.unread[1:]
	}
	if len(r.unread) == 0 {
		r.releaseDisks()
	}
}

func (r *Reader) releaseDisks() {
	if r.unprepare != nil {
		r.unprepare()
		r.unprepare = nil
	}
}

func (r *Reader) endRange() {
	r.releaseDisks()
	r.releaseBuffer()
	if len(r.unread) > 0 && r.span.Length > rules.ProbeBytes {
		r.store.journal.HungUp(r.ctx, r.request, piecesOf(cut(r.extents, r.span.Offset, r.span.Length)))
	}
	r.unread = nil
}

func (r *Reader) releaseBuffer() {
	if r.buffer != nil {
		r.buffer.release()
	}
	r.buffer, r.unsent = nil, nil
}

// Section reads a range, in place of any earlier one. It wakes no disk before its first Read.
func (r *Reader) Section(ctx context.Context, span Range) io.Reader {
	return &lazyRange{ctx: ctx, source: r, span: span}
}

// lazyRange starts its Reader at the first Read, so a copy that is refused wakes no disk.
type lazyRange struct {
	ctx     context.Context
	source  *Reader
	span    Range
	started bool
}

func (l *lazyRange) Read(p []byte) (n int, err error) {
	r := l.source
	switch {
	case !l.started:
		l.started, err = true, r.Start(l.ctx, l.span.Offset, l.span.Length)
	case len(r.unsent) == 0 && len(r.unread) == 0:
		err = io.EOF
	case len(r.unsent) == 0:
		err = r.fill()
	}
	n = copy(p, r.unsent)
	r.unsent = r.unsent[n:]
	return n, err
}
