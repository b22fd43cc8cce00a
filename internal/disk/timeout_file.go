package disk

import (
	"errors"
	"sync"
)

// pieceSize holds a chunk of the journal with its header, so that one is written in one call.
const pieceSize = 5 * BlockSize

var pieces = sync.Pool{New: func() any { return new([pieceSize]byte) }}

// timedFile reads and writes through buffers of its own, since an abandoned call keeps its buffer.
type timedFile struct {
	disk *timedFS
	raw  File
}

func (f timedFile) Sync() error          { return f.disk.do(f.disk.limit, f.raw.Sync) }
func (f timedFile) Size() (int64, error) { return timed(f.disk, f.disk.limit, f.raw.Size) }
func (f timedFile) Close() error         { return f.disk.close(f.raw) }

// ReadAt takes what is in the page cache straight into p, since that does not wait for the disk.
func (f timedFile) ReadAt(p []byte, off int64) (int, error) {
	var cached int
	if raw, ok := f.raw.(*osFile); ok && f.disk.stuck.Load() == 0 && off >= 0 {
		if cached = raw.readCached(p, off); cached > 0 && cached == len(p) {
			return cached, nil
		}
	}
	n, err := f.readFromDisk(p[cached:], off+int64(cached))
	return cached + n, err
}

func (f timedFile) readFromDisk(p []byte, off int64) (int, error) {
	return f.inPieces(len(p), func(own []byte, done int) (int, error) {
		n, err := timed(f.disk, f.disk.limit, func() (int, error) { return f.raw.ReadAt(own, off+int64(done)) })
		return copy(p[done:], own[:n]), err
	})
}

func (f timedFile) Write(p []byte) (int, error) {
	return f.inPieces(len(p), func(own []byte, done int) (int, error) {
		copy(own, p[done:])
		return timed(f.disk, f.disk.limit, func() (int, error) { return f.raw.Write(own) })
	})
}

// inPieces calls move with a buffer for each piece of size bytes.
func (f timedFile) inPieces(size int, move func(own []byte, done int) (int, error)) (done int, err error) {
	if f.disk.stuck.Load() > 0 {
		return 0, f.disk.hung()
	}
	own := pieces.Get().(*[pieceSize]byte)
	for more := true; more; more = err == nil && done < size {
		var n int
		n, err = move(own[:min(len(own), size-done)], done)
		done += n
	}
	if !errors.Is(err, ErrHung) {
		pieces.Put(own)
	}
	return done, err
}
