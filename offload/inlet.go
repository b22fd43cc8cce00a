package offload

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/disk"
	"torpor/offload/internal/journal"
	"torpor/pool"
)

const (
	// pieceSize tells a small chunk, which ends before a piece is full, from a large one.
	pieceSize = journal.MaxSmallChunk + 1
	// spoolAfter is how long a body waits for a chunk's buffer. Clients that keep sending free one sooner.
	spoolAfter = 500 * time.Millisecond
)

type pieceBuffer [journal.ChunkHeaderSize + pieceSize]byte

var pieceBuffers = sync.Pool{New: func() any { return new(pieceBuffer) }}

// An inlet cuts a body into chunks. Only a piece's buffer is its own. While other bodies have all the
// chunks' buffers, it gathers each chunk in a scratch file, so a client that stalls holds up no other.
type inlet struct {
	writer *writer
	body   io.Reader
	piece  *pieceBuffer
	// crowded is set once it has waited for a buffer in vain.
	crowded bool
}

// arrival is the part of a chunk that came before its buffer: first what is in file, and then tail.
type arrival struct {
	file    disk.File
	spooled int64
	sum     xxhash.Digest
	tail    []byte
	whole   bool
}

// next returns the next chunk, with room for its header. Only the last is short, and it may be empty.
// A full one stays good until release is called, and any other until then or the next call.
func (in *inlet) next(ctx context.Context) (stored []byte, release func(), err error) {
	first, err := in.read(in.piece[journal.ChunkHeaderSize:])
	if err != nil || len(first) < pieceSize {
		return in.piece[:journal.ChunkHeaderSize+len(first)], func() {}, err
	}
	early, queue := arrival{tail: first}, in.writer.receiving
	if !in.tryBuffer(ctx) {
		// Without a scratch file, the body waits for a buffer.
		if file, err := in.writer.journal.Segments.Scratch(pool.ChunkSize); err == nil {
			defer file.Close()
			if err := in.spool(ctx, &early, file); err != nil {
				return nil, nil, err
			}
		}
		if early.whole {
			queue = in.writer.unspooling
		}
		if err := queue.Acquire(ctx, 1); err != nil {
			return nil, nil, err
		}
	}
	buf := journal.GetChunkBuffer()
	release = func() {
		journal.PutChunkBuffer(buf)
		queue.Release(1)
	}
	n, err := in.complete(&early, buf[journal.ChunkHeaderSize:])
	if err != nil {
		release()
		return nil, nil, err
	}
	return buf[:journal.ChunkHeaderSize+n], release, nil
}

// tryBuffer takes a turn at receiving, if one is free soon.
func (in *inlet) tryBuffer(ctx context.Context) bool {
	queue := in.writer.receiving
	if got := queue.TryAcquire(1); got || in.crowded {
		return got
	}
	ctx, cancel := context.WithTimeout(ctx, spoolAfter)
	defer cancel()
	in.crowded = queue.Acquire(ctx, 1) != nil
	return !in.crowded
}

// spool receives into file until the chunk is whole, or the file takes no more.
func (in *inlet) spool(ctx context.Context, a *arrival, file disk.File) error {
	a.file = file
	a.sum.Reset()
	for hot := in.writer.hot; !a.whole; {
		if err := hot.Acquire(ctx, 1); err != nil {
			return err
		}
		_, refused := file.Write(a.tail)
		if hot.Release(1); refused != nil {
			break
		}
		_, _ = a.sum.Write(a.tail)
		a.spooled += int64(len(a.tail))
		room := in.piece[:min(pieceSize, pool.ChunkSize-a.spooled)]
		var err error
		if a.tail, err = in.read(room); err != nil {
			return err
		}
		a.whole = len(a.tail) < len(room) || a.spooled+int64(len(a.tail)) == pool.ChunkSize
	}
	return nil
}

// complete puts the whole chunk in content, and returns its length.
func (in *inlet) complete(a *arrival, content []byte) (int, error) {
	if spooled := content[:a.spooled]; len(spooled) > 0 {
		err := disk.ReadFull(a.file, spooled, 0)
		if err == nil && xxhash.Sum64(spooled) != a.sum.Sum64() {
			err = disk.ErrDamaged
		}
		if err != nil {
			return 0, fmt.Errorf("%w: a hot disk lost a part of the body: %w", ErrUnavailable, err)
		}
	}
	n := int(a.spooled) + copy(content[a.spooled:], a.tail)
	if a.whole {
		return n, nil
	}
	rest, err := in.read(content[n:])
	return n + len(rest), err
}

// read reads until buf is full or the body ends. Unlike io.ReadFull it drops no
// error, and does not take a body that was cut short for one that ended.
func (in *inlet) read(buf []byte) ([]byte, error) {
	var filled int
	for filled < len(buf) {
		n, err := in.body.Read(buf[filled:])
		filled += n
		if err == io.EOF { // Only the bare value is a clean end.
			break
		}
		if err != nil {
			return nil, fmt.Errorf("reading the body: %w", err)
		}
	}
	return buf[:filled], nil
}

// Spool receives a body of at most limit bytes in a scratch file, and brings it into memory once admit has returned.
func (j *Journal) Spool(body io.Reader, limit int64, admit func(size int64) error) ([]byte, error) {
	file, err := j.journal.Segments.Scratch(limit)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	defer file.Close()
	a := arrival{file: file, whole: true}
	a.sum.Reset()
	in := inlet{body: body, piece: pieceBuffers.Get().(*pieceBuffer)}
	defer pieceBuffers.Put(in.piece)
	for more := true; more; {
		piece, err := in.read(in.piece[:])
		if err != nil {
			return nil, err
		}
		if _, err := io.MultiWriter(file, &a.sum).Write(piece); err != nil {
			return nil, fmt.Errorf("%w: a hot disk does not take the body: %w", ErrUnavailable, err)
		}
		a.spooled, more = a.spooled+int64(len(piece)), len(piece) == len(in.piece)
	}
	if err := admit(a.spooled); err != nil {
		return nil, err
	}
	content := make([]byte, a.spooled)
	_, err = in.complete(&a, content)
	return content, err
}
