package spindown

import (
	"errors"
	"sync/atomic"
	"time"

	"torpor/internal/disk"
)

// A disk keeps files open only in a burst of reads: so many, none far from the last.
// Otherwise it has none open between reads, and can be unmounted at any time.
const (
	burstReads = 100
	burstGap   = 50 * time.Millisecond
)

// keptFiles is the files of a disk that stay open from one lease to the next. They
// do not keep it spinning. Closing one is I/O if it was removed, so none outlasts
// its name, or the sync before standby.
type keptFiles struct {
	open     disk.OpenFiles
	removals atomic.Int64
	// The gate's mu guards these.
	burst    int
	lastRead time.Time
}

// forget follows the removal or replacement of a name.
func (k *keptFiles) forget(d disk.FS, name string) {
	k.removals.Add(1)
	k.open.Forget(d, name)
}

func (k *keptFiles) read(d disk.FS, name string, read func(disk.File) error) error {
	before := k.removals.Load()
	err := k.open.Read(d, name, read)
	if k.removals.Load() != before { // The file may have been opened before that, and kept after it.
		k.open.Forget(d, name)
	}
	return err
}

// OpenShared is FS().Open for a client's read of a file that never changes. The file may
// be one that was opened a moment ago, and if it is absent, only using it may tell.
func (l *Lease) OpenShared(name string) (disk.File, error) {
	k, now := &l.spindle.kept, time.Now()
	l.mu().Lock()
	if now.Sub(k.lastRead) > burstGap {
		k.burst = 0
	}
	k.burst, k.lastRead = min(k.burst+1, burstReads), now
	inBurst := k.burst == burstReads
	l.mu().Unlock()
	if !inBurst {
		return l.FS().Open(name)
	}
	return sharedFile{l, name}, nil
}

type sharedFile struct {
	lease *Lease
	name  string
}

func (f sharedFile) use(do func(disk.File) error) error {
	s := f.lease.spindle
	return f.lease.do(func() error { return s.kept.read(s.fs, f.name, do) })
}

func (f sharedFile) ReadAt(p []byte, off int64) (n int, err error) {
	err = f.use(func(file disk.File) (err error) {
		n, err = file.ReadAt(p, off)
		return err
	})
	f.lease.count(n)
	return n, err
}

func (f sharedFile) Size() (size int64, err error) {
	err = f.use(func(file disk.File) (err error) {
		size, err = file.Size()
		return err
	})
	return size, err
}

func (sharedFile) Write([]byte) (int, error) { return 0, errors.ErrUnsupported }
func (sharedFile) Sync() error               { return errors.ErrUnsupported }
func (sharedFile) Close() error              { return nil }
