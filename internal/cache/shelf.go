package cache

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io/fs"
	"path"
	"strings"

	"torpor/internal/disk"
)

// Dir is the cache's directory on a hot disk. It is deleted whole, so its name is one that no user's folder has.
const Dir = "torpor.cache"

const (
	sumSize = 8
	// page is the unit in which most filesystems give out space.
	page = 4096
)

func pageDown(n int64) int64 { return n / page * page }
func pageUp(n int64) int64   { return pageDown(n + page - 1) }

// shelf is the cache's files on one hot disk. Nothing is synced: a file that a
// crash has torn fails its checksum.
type shelf struct {
	dir  disk.FS
	pool disk.ID
	// blocks holds the chunks that have a file each, and runs the runs that do.
	blocks, runs *holder
	// Cache.changing guards these. sparse is dir, once that is known to have holes.
	detached bool
	sparse   disk.Sparse
	// Cache.mu guards these.
	used, limit     int64
	files, maxFiles int
}

func (s *shelf) compareRoom(other *shelf) int {
	return cmp.Compare(s.limit-s.used, other.limit-other.used)
}

// seed makes a file valid only under its own name, in its own pool.
func (s *shelf) seed(name string) uint64 { return disk.Sum(uint64(s.pool), []byte(name)) }

func (s *shelf) sum(name string, content []byte) []byte {
	return binary.LittleEndian.AppendUint64(nil, disk.Sum(s.seed(name), content))
}

func (s *shelf) valid(name string, content, sum []byte) bool {
	return bytes.Equal(sum, s.sum(name, content))
}

func (s *shelf) write(name string, content []byte) error {
	return s.create(name, content, s.sum(name, content))
}

// replace keeps the old file until the new one is whole.
func (s *shelf) replace(name string, parts ...[]byte) error {
	temporary := name + disk.TempSuffix
	if err := s.create(temporary, parts...); err != nil {
		return err
	}
	return s.dir.Rename(temporary, name)
}

// begin makes an empty file. It never makes Dir, so it fails under a bare mount point.
func (s *shelf) begin(name string) (disk.File, error) {
	f, err := disk.Recreate(s.dir, name)
	if folder := path.Dir(name); errors.Is(err, fs.ErrNotExist) && folder != Dir {
		if err = s.dir.Mkdir(folder); err == nil {
			f, err = disk.Recreate(s.dir, name)
		}
	}
	return f, err
}

func (s *shelf) create(name string, parts ...[]byte) error {
	f, err := s.begin(name)
	if err != nil {
		return err
	}
	for _, part := range parts {
		if err == nil {
			_, err = f.Write(part)
		}
	}
	if err = errors.Join(err, f.Close()); err != nil {
		_ = s.dir.Remove(name)
	}
	return err
}

// read fills content with the chunk of that name at an offset of a file, and checks it.
func (s *shelf) read(f disk.File, offset int64, name string, content []byte) error {
	var sum [sumSize]byte
	if err := errors.Join(disk.ReadFull(f, content, offset), disk.ReadFull(f, sum[:], offset+int64(len(content)))); err != nil {
		return err
	}
	if !s.valid(name, content, sum[:]) {
		return disk.ErrDamaged
	}
	return nil
}

// eachFile visits the chunks and the runs that have a file each. Files with other names are left alone.
func (s *shelf) eachFile(visit func(run, *holder)) {
	folders, _ := s.dir.List(Dir) // What is not listed is a miss.
	for _, folder := range folders {
		if len(folder) != 2 {
			continue
		}
		names, _ := s.dir.List(Dir + "/" + folder)
		for _, name := range names {
			if name = Dir + "/" + folder + "/" + name; strings.HasSuffix(name, runExtension) {
				if r, ok := s.readRun(name); ok {
					visit(r, s.runs)
				}
			} else if c, ok := parseChunk(name); ok && c.name() == name {
				visit(run{Placed: Placed{Chunk: c}}, s.blocks)
			}
		}
	}
}
