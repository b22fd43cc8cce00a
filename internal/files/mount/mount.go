// Package mount is the door that shows the shares to local programs, and to Samba, as a FUSE filesystem.
//
// The kernel checks mode bits and keeps the locks. The server itself must use no path in the mount,
// not even as a child's directory: a thread that waits for its own process can't be ended.
package mount

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/user"
	"runtime/debug"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"torpor/internal/files"
)

// Group is the group whose members may enter the mount, beside root.
const Group = "torpor-files"

const (
	// lease is how long the kernel may trust a name or its attributes. Opens and listings always ask.
	lease = time.Second
	// maxTransfer is the kernel's limit for one read or write.
	maxTransfer = 1 << 20
	// maxBackground bounds the kernel's read-ahead. Reads that wait for a spin-up count, so
	// the usual 12 would let a few of them hold up all others.
	maxBackground = 512
	// lingerTime bounds the wait for programs to leave a mount that can't be forced, as a user's can't.
	lingerTime = 5 * time.Second
)

// Config describes a mount.
type Config struct {
	Dir   string
	Files *files.FS
	// Mounter is Direct if it is nil.
	Mounter Mounter
	// User, if not nil, returns the user for whom Samba acts under these IDs, for every request.
	// A user without a name has been removed, and has no rights.
	User func(uid, gid uint32) (name string, ok bool)
	// Client, if not nil, recognizes the names in the root that Samba's processes look up to give their clients' addresses.
	Client func(name string) (netip.Addr, bool)
	Logger *slog.Logger
}

// A Mount is a mounted filesystem.
type Mount struct {
	config Config
	door   *door
	cancel context.CancelFunc
	// served is closed when the kernel has ended the connection.
	served  chan struct{}
	pruning sync.WaitGroup
	// wasListed says that the table of mounts had it at the start. It does not, for a path through a link.
	wasListed bool
}

// A door answers the kernel's requests. It ignores their interrupts, since no
// program expects EINTR from a file: a signal is delivered after the spin-up.
type door struct {
	fuse.RawFileSystem

	ctx      context.Context
	log      *slog.Logger
	kernel   *fuse.Server
	mounter  Mounter
	callers  callers
	nodes    *nodes
	handles  table[*handle]
	listings table[*listing]
	listed   listedXattrs
	// owner has the mount's root, and the files that came without an owner through another door.
	owner fuse.Owner
}

// Start mounts the shares.
func Start(c Config) (*Mount, error) {
	if c.Mounter == nil {
		c.Mounter = Direct{}
	}
	ctx, cancel := context.WithCancel(context.Background())
	d := &door{
		RawFileSystem: fuse.NewDefaultRawFileSystem(), ctx: ctx, log: c.Logger, mounter: c.Mounter,
		callers: callers{files: c.Files, samba: c.User, clients: clients{parse: c.Client}}, nodes: newNodes(), owner: owner(c),
	}
	m := &Mount{config: c, door: d, cancel: cancel, served: make(chan struct{})}
	connection, err := c.Mounter.Mount(c.Dir)
	if err != nil {
		cancel()
		return nil, err
	}
	if d.kernel, err = d.greet(connection); err != nil {
		cancel()
		return nil, errors.Join(fmt.Errorf("the kernel refused the mount at %s: %w", c.Dir, err), c.Mounter.Unmount(c.Dir))
	}
	m.wasListed = !isUnlisted(c.Dir)
	m.pruning.Go(d.prune)
	go func() {
		defer close(m.served)
		d.kernel.Serve()
		if ctx.Err() == nil {
			c.Logger.Warn("another program has unmounted the shares: restart the server to mount them", "mount", c.Dir)
		}
	}()
	return m, nil
}

func owner(c Config) fuse.Owner {
	var o fuse.Owner
	if c.Mounter == Mounter(Direct{}) && os.Geteuid() != 0 {
		return fuse.Owner{Uid: uint32(os.Geteuid()), Gid: uint32(os.Getegid())}
	}
	group, err := user.LookupGroup(Group)
	if err != nil {
		c.Logger.Info(`only root can enter the mount: for others, run "groupadd --system `+Group+`", add them to it, and restart`, "mount", c.Dir)
		return o
	}
	gid, _ := strconv.ParseUint(group.Gid, 10, 32) // It is a number on Linux.
	o.Gid = uint32(gid)
	return o
}

// greet takes the connection over, and agrees on its features.
func (d *door) greet(connection *os.File) (*fuse.Server, error) {
	defer connection.Close()
	fd, err := unix.FcntlInt(connection.Fd(), unix.F_DUPFD_CLOEXEC, 3)
	if err != nil {
		return nil, err
	}
	// The write-back cache stays off: it reads around a partial page, which would wake a disk.
	return fuse.NewServer(d, "/dev/fd/"+strconv.Itoa(fd), &fuse.MountOptions{
		MaxWrite: maxTransfer, MaxBackground: maxBackground, DisableSplice: true, ExplicitDataCacheControl: true,
		// Without KILLPRIV, the kernel asks for a file's capabilities before every write.
		ExtraCapabilities:    fuse.CAP_ATOMIC_O_TRUNC | fuse.CAP_HANDLE_KILLPRIV_V2 | fuse.CAP_DIRECT_IO_ALLOW_MMAP,
		DisabledCapabilities: fuse.CAP_PASSTHROUGH,
		Logger:               slog.NewLogLogger(d.log.Handler(), slog.LevelDebug),
		PanicHandler: func(cause any) fuse.Status {
			d.log.Error("a request on the mount panicked", "cause", cause, "stack", string(debug.Stack()))
			return fuse.EIO
		},
	})
}

// Stop unmounts, and commits what was written to the files that are still open.
func (m *Mount) Stop() (err error) {
	m.cancel()
	select {
	case <-m.served:
	default:
		err = m.config.Mounter.Unmount(m.config.Dir)
	}
	select {
	case <-m.served:
	case <-time.After(lingerTime):
	}
	m.pruning.Wait()
	for _, h := range m.door.handles.removeAll() {
		m.door.release(h)
	}
	return err
}

// status logs the failures whose number tells a program nothing of their cause.
func (d *door) status(err error) fuse.Status {
	errno := files.Errno(err)
	if errno == syscall.EIO && d.ctx.Err() == nil {
		d.log.Warn("a request on the mount failed", "error", err)
	}
	return fuse.Status(errno)
}

// A table numbers what the kernel has open.
type table[T any] struct {
	mu    sync.RWMutex
	last  uint64
	items map[uint64]T
}

func (t *table[T]) add(item T) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.items == nil {
		t.items = map[uint64]T{}
	}
	t.last++
	t.items[t.last] = item
	return t.last
}

func (t *table[T]) get(number uint64) T {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.items[number]
}

func (t *table[T]) remove(number uint64) T {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer delete(t.items, number)
	return t.items[number]
}

func (t *table[T]) removeAll() (items map[uint64]T) {
	t.mu.Lock()
	defer t.mu.Unlock()
	items, t.items = t.items, nil
	return items
}
