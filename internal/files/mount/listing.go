package mount

import (
	"cmp"
	"sync"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"torpor/internal/files"
)

const (
	// dots is the offset of a folder's first name, after "." and "..".
	dots = 2
	// smallestEntry is what a name and its attributes take in a reply, at least.
	smallestEntry = 160
	// keptCursors exceeds the names in the C library's buffer, all of which seekdir(3) may ask for again.
	keptCursors = 2048
)

// A listing is a folder that the kernel has open. It keeps no entry, since the kernel would take old attributes for new.
type listing struct {
	mu sync.Mutex
	// cursors[i] continues at the offset first+i.
	first   uint64
	cursors []string
}

// read passes the entries from an offset on to add, until that has no room.
func (l *listing) read(session files.Session, path string, offset uint64, room int, add func(files.Entry) bool) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.cursors == nil || offset < l.first {
		l.first, l.cursors = dots, []string{""}
	}
	l.cursors = l.cursors[:min(offset-l.first+1, uint64(len(l.cursors)))]
	for cursor := l.cursors[len(l.cursors)-1]; ; {
		entries, next, err := session.ListSome(path, cursor, room)
		if err != nil {
			return err
		}
		for _, e := range entries {
			if l.first+uint64(len(l.cursors)) > offset && !add(e) {
				return nil
			}
			if l.cursors = append(l.cursors, e.Cursor); len(l.cursors) > keptCursors {
				l.first, l.cursors = l.first+1, l.cursors[1:]
			}
		}
		if cursor = next; next == "" {
			return nil
		}
	}
}

func (d *door) OpenDir(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return d.at(in.NodeId, func(p place) error {
		info, err := d.callers.looking(&in.InHeader).Stat(p.path)
		if err != nil || !info.IsDir() {
			return stale(cmp.Or(err, error(syscall.ENOTDIR)))
		}
		out.Fh = d.listings.add(new(listing))
		return nil
	})
}

func (d *door) ReleaseDir(in *fuse.ReleaseIn) { d.listed.closed(d.listings.remove(in.Fh)) }

func (d *door) FsyncDir(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return d.status(d.callers.looking(&in.InHeader).Sync(d.ctx))
}

// ReadDirPlus is the kernel's only way to list, since the mount agrees to it.
func (d *door) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	l := d.listings.get(in.Fh)
	if l == nil {
		return fuse.EBADF
	}
	return d.at(in.NodeId, func(folder place) error {
		for i := in.Offset; i < dots; i++ {
			ino := uint64(fuse.FUSE_ROOT_ID)
			if i < uint64(len(folder.held)) {
				ino = d.nodes.view(folder.held[i].id).attr.Ino
			}
			out.AddDirLookupEntry(fuse.DirEntry{Name: ".."[:i+1], Mode: syscall.S_IFDIR, Ino: ino})
		}
		batch := d.listed.begin(l)
		err := l.read(d.callers.looking(&in.InHeader), folder.path, max(in.Offset, dots), int(in.Size)/smallestEntry+1, func(e files.Entry) bool {
			entry := out.AddDirLookupEntry(fuse.DirEntry{Name: e.Name, Mode: e.Mode, Ino: e.ID})
			if entry != nil {
				batch.xattrs[d.enter(folder, e.Name, e.Info, entry).id] = e.Xattrs
			}
			return entry != nil
		})
		if !d.callers.principal(&in.InHeader).Local {
			d.listed.keep(in.Caller, batch)
		}
		if len(batch.xattrs) > 0 {
			return nil // The kernel must get the references that were counted. Its next request meets the error.
		}
		return err
	})
}
