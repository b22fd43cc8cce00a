package catalogue

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	_ "unsafe" // for go:linkname

	"github.com/dgraph-io/badger/v4/table"
	"golang.org/x/sys/unix"
)

// Badger writes its files through mappings, on goroutines of its own, where the
// fault of a full or dead disk cannot be recovered from. It has no filesystem
// interface, so the one place to step in is the function that unix.Mmap calls.
//
//go:linkname mapper golang.org/x/sys/unix.mapper
var mapper *struct {
	_    sync.Mutex
	_    map[*byte][]byte
	mmap mmapFunc
}

type mmapFunc func(addr, length uintptr, prot, flags, fd int, offset int64) (uintptr, error)

// guards has the guard of each open index, by its directory. Any other file is mapped as usual.
var guards sync.Map

func init() {
	mmap := mapper.mmap
	mapper.mmap = func(addr, length uintptr, prot, flags, fd int, offset int64) (uintptr, error) {
		name, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(fd))
		if g, ok := guards.Load(filepath.Dir(name)); ok {
			return g.(*guard).mapFile(mmap, name, fd, length)
		}
		return mmap(addr, length, prot, flags, fd, offset)
	}
}

func (g *guard) watchMappings() {
	if g.dir != "" {
		guards.Store(g.dir, g)
	}
}

func (g *guard) leaveMappings() { guards.CompareAndDelete(g.dir, g) }

// mapFile gives Badger only pages that it can write.
func (g *guard) mapFile(mmap mmapFunc, name string, fd int, length uintptr) (uintptr, error) {
	const prot = unix.PROT_READ | unix.PROT_WRITE
	memory := func() (uintptr, error) { return mmap(0, length, prot, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS, -1, 0) }
	base := filepath.Base(name)
	if filepath.Ext(base) == ".mem" { // Badger's write-ahead log would only repeat the journal's.
		return memory()
	}
	addr, err := mmap(0, length, prot, unix.MAP_SHARED, fd, 0)
	if id, isTable := table.ParseFileID(base); !isTable || id < g.firstTable {
		return addr, err // Only Open writes the other files.
	}
	defer g.created.Add(1)
	if err == nil {
		if err = g.err(); err == nil {
			err = populate(fd, addr, length)
		}
		if err == nil {
			err = g.fresh.add(name)
		}
		if err == nil {
			return addr, nil
		}
		_, _, _ = unix.Syscall(unix.SYS_MUNMAP, addr, length, 0)
	}
	// With an error in place of the table, a compaction would drop its keys.
	_ = g.fail(err)
	return memory()
}

// populate takes now, as an error, the faults that writing a mapping would cause.
func populate(fd int, addr, length uintptr) error {
	_, _, errno := unix.Syscall(unix.SYS_MADVISE, addr, length, unix.MADV_POPULATE_WRITE)
	switch errno {
	case 0:
		return nil
	case unix.EINVAL: // Linux before 5.14 can only set the space aside.
		if err := unix.Fallocate(fd, 0, 0, int64(length)); !errors.Is(err, unix.EOPNOTSUPP) {
			return err
		}
		return nil
	}
	return fmt.Errorf("its disk is full, or cannot be written: %w", errno)
}
