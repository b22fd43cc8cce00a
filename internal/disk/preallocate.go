package disk

import (
	"errors"
	"sync"
)

const (
	// A file is extended ahead once so many syncs in a row have had at most smallSync bytes each.
	// The zeros double what is written, so large writes must not cause any.
	smallSyncs = 8
	smallSync  = 256 << 10
	// syncsAhead is how many more such syncs it is extended for, within the two bounds.
	syncsAhead         = 16
	minAhead, maxAhead = 64 << 10, 2 << 20
)

var zeros [64 << 10]byte

// Preallocate returns a new file, made quicker for many small syncs. It keeps zeros written beyond
// its end, so that a sync changes no metadata: fallocate would still leave it extents to convert.
// Others see the zeros until the file is closed, and a crash may leave them.
func Preallocate(f File) File {
	switch f := f.(type) {
	case timedFile:
		return timedFile{f.disk, Preallocate(f.raw)}
	case *osFile:
		return &preallocatedFile{osFile: f}
	}
	return f
}

type preallocatedFile struct {
	// mu keeps zeros from landing on bytes that are being written.
	mu sync.Mutex
	*osFile
	synced, zeroed int64
	streak         int
}

func (f *preallocatedFile) Write(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.osFile.Write(p)
}

func (f *preallocatedFile) Size() (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.written, nil
}

func (f *preallocatedFile) Sync() error {
	f.extend()
	return f.osFile.Sync()
}

func (f *preallocatedFile) extend() {
	f.mu.Lock()
	defer f.mu.Unlock()
	fresh := f.written - f.synced
	if f.synced, f.streak = f.written, f.streak+1; fresh > smallSync {
		f.streak = 0
	}
	if f.streak < smallSyncs || f.written+2*fresh <= f.zeroed {
		return
	}
	end := f.written + min(max(syncsAhead*fresh, minAhead), maxAhead)
	for f.zeroed = max(f.zeroed, f.written); f.zeroed < end; {
		n, err := f.f.WriteAt(zeros[:], f.zeroed)
		if f.zeroed += int64(n); err != nil {
			return // The bytes that matter are written, and may need no more room.
		}
	}
}

func (f *preallocatedFile) Close() (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.zeroed > f.written {
		err = f.f.Truncate(f.written)
	}
	return errors.Join(err, f.osFile.Close())
}
