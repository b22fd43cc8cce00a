package disk

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

// ErrHung means that a disk has stopped answering. A call that failed with it may still take effect later.
var ErrHung = errors.New("the disk does not answer")

// syncAllFactor allows for the dirty pages of other programs, which SyncAll writes too.
const syncAllFactor = 4

// WithTimeout returns fs with a limit on the time of each call to it or to its files. The kernel cannot
// cancel disk I/O, so a late call is abandoned. Until it returns, others fail at once: that bounds the
// threads that are stuck, and keeps a late write from landing on top of a newer one.
func WithTimeout(fs FS, limit time.Duration) FS {
	return &timedFS{raw: fs, limit: limit, lateCalls: &lateCalls{}}
}

// timedFS embeds no FS, so that no method added to FS can bypass it.
type timedFS struct {
	raw   FS
	limit time.Duration
	*lateCalls
}

// lateCalls is shared by a disk and its pinned directories.
type lateCalls struct {
	mu       sync.Mutex
	stuck    atomic.Int32 // abandoned calls; changed under mu
	unclosed []io.Closer  // closed by the last of them
}

func (d *timedFS) hung() error {
	return fmt.Errorf("%s: %w within %v: check its cable, its power and the kernel's log", d.Path(), ErrHung, d.limit)
}

// timed makes a call unless the disk is hung.
func timed[T any](d *timedFS, limit time.Duration, call func() (T, error)) (result T, err error) {
	if d.stuck.Load() > 0 {
		return result, d.hung()
	}
	return await(d, limit, call)
}

// await gives call so long to return. If it takes longer, what it opened is closed.
func await[T any](d *timedFS, limit time.Duration, call func() (T, error)) (none T, _ error) {
	var c struct {
		result              T
		err                 error
		returned, abandoned bool // under mu
	}
	done := make(chan struct{})
	go func() {
		c.result, c.err = call()
		d.mu.Lock()
		defer d.mu.Unlock()
		c.returned = true
		close(done)
		if c.abandoned {
			if opened, ok := any(c.result).(io.Closer); ok && c.err == nil {
				d.unclosed = append(d.unclosed, opened)
			}
			d.unstick()
		}
	}()
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-done:
		return c.result, c.err
	case <-timer.C:
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if c.returned {
		return c.result, c.err
	}
	c.abandoned = true
	d.stuck.Add(1)
	return none, d.hung()
}

// unstick counts an abandoned call as over. The disk stays hung while the files are closed, since
// that may hang too, and since a new Lock must not meet the old one. The caller holds mu.
func (d *timedFS) unstick() {
	for d.stuck.Load() == 1 && len(d.unclosed) > 0 {
		unclosed := d.unclosed
		d.unclosed = nil
		d.mu.Unlock()
		for _, c := range unclosed {
			_ = c.Close() // Its owner has had ErrHung.
		}
		d.mu.Lock()
	}
	d.stuck.Add(-1)
}

func (d *timedFS) do(limit time.Duration, call func() error) error {
	_, err := timed(d, limit, func() (struct{}, error) { return struct{}{}, call() })
	return err
}

// close puts the closing off while the disk is hung.
func (d *timedFS) close(c io.Closer) error {
	d.mu.Lock()
	if d.stuck.Load() > 0 {
		defer d.mu.Unlock()
		d.unclosed = append(d.unclosed, c)
		return d.hung()
	}
	d.mu.Unlock()
	_, err := await(d, d.limit, func() (struct{}, error) { return struct{}{}, c.Close() })
	return err
}

func (d *timedFS) open(open func(string) (File, error), name string) (File, error) {
	f, err := timed(d, d.limit, func() (File, error) { return open(name) })
	if err != nil {
		return nil, err
	}
	return timedFile{d, f}, nil
}

func (d *timedFS) named(call func(string) error, name string) error {
	return d.do(d.limit, func() error { return call(name) })
}

func (d *timedFS) Path() string                     { return d.raw.Path() }
func (d *timedFS) Create(name string) (File, error) { return d.open(d.raw.Create, name) }
func (d *timedFS) Open(name string) (File, error)   { return d.open(d.raw.Open, name) }
func (d *timedFS) Remove(name string) error         { return d.named(d.raw.Remove, name) }
func (d *timedFS) RemoveAll(name string) error      { return d.named(d.raw.RemoveAll, name) }
func (d *timedFS) Mkdir(name string) error          { return d.named(d.raw.Mkdir, name) }
func (d *timedFS) SyncDir(dir string) error         { return d.named(d.raw.SyncDir, dir) }
func (d *timedFS) SyncAll() error                   { return d.do(syncAllFactor*d.limit, d.raw.SyncAll) }
func (d *timedFS) Space() (Space, error)            { return timed(d, d.limit, d.raw.Space) }

func (d *timedFS) Rename(oldName, newName string) error {
	return d.do(d.limit, func() error { return d.raw.Rename(oldName, newName) })
}

func (d *timedFS) List(dir string) ([]string, error) {
	return timed(d, d.limit, func() ([]string, error) { return d.raw.List(dir) })
}

func (d *timedFS) Lock() (io.Closer, error) {
	lock, err := timed(d, d.limit, d.raw.Lock)
	if err != nil {
		return nil, err
	}
	return timedLock{d, lock}, nil
}

type timedLock struct {
	disk *timedFS
	raw  io.Closer
}

func (l timedLock) Close() error { return l.disk.close(l.raw) }
