// Package files presents shares as a tree of files, for the mount and WebDAV.
//
// A path is "share/folder/name", with no slash at either end, and "" is the folder that holds the shares.
// Every error wraps a syscall.Errno, which Errno returns, and keeps the fault that caused it.
package files

import (
	"context"
	"errors"
	"log/slog"
	"syscall"
	"time"

	"torpor/internal/objects"
)

// An FS is what the file doors share. It is safe for concurrent use.
type FS struct{ service *objects.Service }

// New returns the files of service's shares.
func New(service *objects.Service, log *slog.Logger) *FS { return &FS{service} }

// A Session acts for one caller. It is cheap to make, and safe for concurrent use.
type Session struct {
	fs  *FS
	who objects.Principal
}

// As begins a session. The files that are open at one p.Door share their uncommitted edits.
func (fs *FS) As(p objects.Principal) Session { return Session{fs, p} }

// Errno returns the number for an error of this package, and 0 for nil.
func Errno(err error) syscall.Errno {
	if errno, ok := errors.AsType[syscall.Errno](err); ok || err == nil {
		return errno
	}
	return syscall.EIO
}

// Info describes a file or a folder.
type Info struct {
	// ID is never 0, and survives edits, renames and restarts. The root's is 1.
	ID uint64
	// Mode is st_mode: a type, such as syscall.S_IFREG, and the permissions.
	Mode     uint32
	UID, GID uint32
	Device   uint32
	// Stored is Size less the holes.
	Size, Stored                      int64
	Modified, Accessed, Changed, Born time.Time
	// ETag has no quotes. It is empty for a folder, and for a file with uncommitted edits.
	ETag, ContentType string
}

// IsDir reports whether i describes a folder.
func (i Info) IsDir() bool { return i.Mode&syscall.S_IFMT == syscall.S_IFDIR }

// An Entry is one name in a folder.
type Entry struct {
	Name string
	Info
	// Cursor continues a listing after this entry.
	Cursor string
}

// Initial is what a new file or folder starts with. Only Mknod reads the type in Mode.
type Initial struct {
	Mode, UID, GID, Device uint32
	ContentType            string
}

// A Change sets the attributes that are not nil.
type Change struct {
	Mode, UID, GID     *uint32
	Size               *int64
	Modified, Accessed *time.Time
}

// Space is a share's room in bytes: its quota's if it has one, and otherwise the pool's.
type Space struct{ Total, Free, Files int64 }

// Stat describes a path, with the uncommitted edits of the caller's door. It follows no link.
func (s Session) Stat(path string) (Info, error) { return Info{}, syscall.ENOSYS }

// List returns the next entries of a folder, without "." and "..". The first cursor is "", and so is next at the end.
// A page before the end may be empty.
func (s Session) List(path, cursor string) (entries []Entry, next string, err error) {
	return nil, "", syscall.ENOSYS
}

// RealName returns the name in a folder that equals name but for case, or ENOENT.
func (s Session) RealName(folder, name string) (string, error) { return "", syscall.ENOSYS }

// Space describes the share that holds path, or the pool for "".
func (s Session) Space(path string) (Space, error) { return Space{}, syscall.ENOSYS }

// Mkdir makes a folder.
func (s Session) Mkdir(path string, with Initial) (Info, error) { return Info{}, syscall.ENOSYS }

// Mknod makes an empty file, or the record of a special one.
func (s Session) Mknod(path string, with Initial) (Info, error) { return Info{}, syscall.ENOSYS }

// Symlink makes a symbolic link.
func (s Session) Symlink(target, path string, with Initial) (Info, error) {
	return Info{}, syscall.ENOSYS
}

// Readlink returns a link's target.
func (s Session) Readlink(path string) (string, error) { return "", syscall.ENOSYS }

// Unlink removes anything but a folder. Its open Files go on working, and commit nothing.
func (s Session) Unlink(path string) error { return syscall.ENOSYS }

// Rmdir removes an empty folder.
func (s Session) Rmdir(path string) error { return syscall.ENOSYS }

// RemoveAll removes a file, or a folder with all that its listings show.
func (s Session) RemoveAll(ctx context.Context, path string) error { return syscall.ENOSYS }

// Rename is rename(2) within a share, and EXDEV between two. Open Files follow.
func (s Session) Rename(ctx context.Context, from, to string, replace bool) error {
	return syscall.ENOSYS
}

// Copy makes or replaces the file to, which shares the bytes of from and has its attributes. It commits.
func (s Session) Copy(ctx context.Context, from, to string) error { return syscall.ENOSYS }

// Change sets attributes. They are durable within a second, or with the commit of a file that is being edited.
func (s Session) Change(ctx context.Context, path string, c Change) (Info, error) {
	return Info{}, syscall.ENOSYS
}

// Xattrs returns a path's extended attributes, which the caller must not change.
func (s Session) Xattrs(path string) (map[string][]byte, error) { return nil, syscall.ENOSYS }

// SetXattr takes the flags of setxattr(2).
func (s Session) SetXattr(path, name string, value []byte, flags int) error { return syscall.ENOSYS }

// RemoveXattr removes an extended attribute, or returns ENODATA.
func (s Session) RemoveXattr(path, name string) error { return syscall.ENOSYS }

// Sync makes every change of names and attributes durable: fsync of a folder.
func (s Session) Sync(ctx context.Context) error { return syscall.ENOSYS }

// Private is a flag of Open for a File that shares nothing with others: it keeps the bytes that it opened, and nobody sees its edits,
// or the file that it creates, before it commits.
const Private = 1 << 30

// Open opens a regular file. It heeds the access mode, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_SYNC and Private. It wakes no disk.
func (s Session) Open(path string, flags int, with Initial) (*File, error) {
	return nil, syscall.ENOSYS
}

// A File is an open file. It is safe for concurrent use, and acts for the caller who opened it.
type File struct{}

// ReadAt is io.ReaderAt's: a short read ends with io.EOF. ctx ends a wait for a disk.
func (f *File) ReadAt(ctx context.Context, p []byte, offset int64) (int, error) {
	return 0, syscall.ENOSYS
}

// WriteAt writes all of p or fails. With O_APPEND it writes at the end, whatever the offset.
func (f *File) WriteAt(ctx context.Context, p []byte, offset int64) (int, error) {
	return 0, syscall.ENOSYS
}

// CopyRange gives f a range of from without moving its bytes, and returns how many from had.
func (f *File) CopyRange(ctx context.Context, offset int64, from *File, fromOffset, length int64) (int64, error) {
	return 0, syscall.ENOSYS
}

// Allocate takes the modes of fallocate(2). It checks for room, but reserves none.
func (f *File) Allocate(ctx context.Context, mode uint32, offset, length int64) error {
	return syscall.ENOSYS
}

// Next is lseek(2) with SEEK_DATA or SEEK_HOLE.
func (f *File) Next(offset int64, whence int) (int64, error) { return 0, syscall.ENOSYS }

// Stat and the four methods after it are the Session's, but work after the file has lost its name.
func (f *File) Stat() (Info, error)                                 { return Info{}, syscall.ENOSYS }
func (f *File) Change(ctx context.Context, c Change) (Info, error)  { return Info{}, syscall.ENOSYS }
func (f *File) Xattrs() (map[string][]byte, error)                  { return nil, syscall.ENOSYS }
func (f *File) SetXattr(name string, value []byte, flags int) error { return syscall.ENOSYS }
func (f *File) RemoveXattr(name string) error                       { return syscall.ENOSYS }

// Flush is close(2) of one descriptor: it commits the file's edits if f may write. f stays usable.
func (f *File) Flush(ctx context.Context) error { return syscall.ENOSYS }

// Sync is fsync(2): it commits the file's edits, and makes its name and attributes durable.
func (f *File) Sync(ctx context.Context) error { return syscall.ENOSYS }

// Close flushes f and releases it.
func (f *File) Close(ctx context.Context) error { return syscall.ENOSYS }

// Abort releases f without a commit. After Close it does nothing.
func (f *File) Abort() {}
