package thumbnail

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/disk"
	"torpor/internal/store"
	"torpor/pool"
)

const (
	// maxFile bounds a thumbnail with its seal and its checksum.
	maxFile      = 32 << 10
	checksumSize = 8
	// Thumbnails take at most a tenth of a hot disk, and stay out of its last twentieth, or its last GiB.
	shareOfDisk, shareLeftFree, mostLeftFree = 10, 20, 1 << 30
	// maxNamedBlobs is how many IDs a file's name has room for.
	maxNamedBlobs = 6
	folders       = 256
)

// A shelf is the thumbnails on one hot disk. Only the maker counts and changes them.
type shelf struct {
	disk.FS
	// files counts each folder's.
	files [folders]int
}

// folderOf goes by the blob's family, which a file's parts and edits share.
func folderOf(id pool.BlobID) int { return int(id[len(pool.Family{})-1]) }

func folderName(folder int) string { return fmt.Sprintf("%s/%02x", disk.ThumbnailDir, folder) }

// fileName has the content's ID, and then the blobs whose end is that of the thumbnail.
func fileName(c store.Content) string {
	name := folderName(folderOf(c.Blobs[0])) + "/" + hex.EncodeToString(c.ID[:])
	for _, id := range c.Blobs[:min(len(c.Blobs), maxNamedBlobs)] {
		name += "-" + id.String()
	}
	return name
}

// blobsIn returns the blobs that a file's name has, or nil for a name that is no thumbnail's.
func blobsIn(name string) (blobs []pool.BlobID) {
	for _, text := range strings.Split(strings.TrimSuffix(name, path.Ext(name)), "-")[1:] {
		id, err := hex.DecodeString(text)
		if err != nil || len(id) != len(pool.BlobID{}) {
			return nil
		}
		blobs = append(blobs, pool.BlobID(id))
	}
	return blobs
}

func checksum(name string, content []byte) []byte {
	return binary.BigEndian.AppendUint64(nil, xxhash.Sum64(slices.Concat([]byte(name), content)))
}

// get returns no bytes and no error for a picture that could not be decoded.
func (s *shelf) get(name string) ([]byte, error) {
	file, err := disk.ReadFile(s, name, maxFile)
	if err != nil {
		return nil, err
	}
	end := len(file) - checksumSize
	if end < 0 || !bytes.Equal(file[end:], checksum(name, file[:end])) {
		return nil, fmt.Errorf("%s: %w", name, disk.ErrDamaged)
	}
	return file[:end], nil
}

// has reads no content. It finds the empty file that a power cut leaves, but no other damage.
func (s *shelf) has(name string) bool {
	f, err := s.Open(name)
	if err != nil {
		return false
	}
	defer f.Close()
	size, _ := f.Size()
	return size > 0
}

func (s *shelf) hasRoom() bool {
	var files int64
	for _, n := range s.files {
		files += int64(n)
	}
	space, err := s.Space()
	return err == nil && (files+1)*maxFile <= space.Total/shareOfDisk && space.Free > min(space.Total/shareLeftFree, mostLeftFree)
}

// attempt leaves a mark until end is called. It fails with fs.ErrExist for a picture
// during which the process has died twice: a box with little memory must not do so at every start.
func (s *shelf) attempt(name string) (end func(), err error) {
	marks := []string{name + ".1", name + ".2"}
	end = func() {
		for _, mark := range marks {
			_ = s.Remove(mark)
		}
	}
	if err := errors.Join(s.Mkdir(disk.ThumbnailDir), s.Mkdir(path.Dir(name))); err != nil {
		return end, err
	}
	for _, mark := range marks {
		var f disk.File
		if f, err = s.Create(mark); err == nil {
			return end, f.Close()
		}
	}
	return end, err
}

// put does not sync, which would hold up the journal's syncs on that disk. What a power cut tears fails its checksum, and is made again.
func (s *shelf) put(name string, content []byte) error {
	temp := name + disk.TempSuffix
	f, err := disk.Recreate(s, temp)
	if err != nil {
		return err
	}
	_, err = f.Write(slices.Concat(content, checksum(name, content)))
	if err = errors.Join(err, f.Close()); err == nil {
		err = s.Rename(temp, name)
	}
	if err != nil {
		_ = s.Remove(temp)
		return err
	}
	s.files[folderOf(blobsIn(name)[0])]++
	return nil
}

// sweep removes a folder's files that have a freed blob, and counts the rest.
func (s *shelf) sweep(folder int, freed func([]pool.BlobID) bool) error {
	names, err := s.List(folderName(folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	s.files[folder] = len(names)
	for _, name := range names {
		if blobs := blobsIn(name); blobs == nil || freed(blobs) {
			if err := disk.Discard(s, folderName(folder)+"/"+name); err != nil {
				return err
			}
			s.files[folder]--
		}
	}
	return nil
}
