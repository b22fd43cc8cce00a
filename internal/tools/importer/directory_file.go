package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"os"
	"path"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"torpor/internal/remote"
)

func fileEntry(key string, info fs.FileInfo) entry {
	e := entry{key: key, modified: info.ModTime(), mtime: formatMtime(info.ModTime()), isLink: info.Mode().Type() == fs.ModeSymlink}
	if info.Mode().IsRegular() {
		e.size = info.Size()
	}
	return e
}

// formatMtime gives seconds since 1970 with as many decimals as they need, as rclone does.
func formatMtime(t time.Time) string {
	sign, seconds, nanos := "", t.Unix(), t.Nanosecond()
	if seconds < 0 {
		if sign, seconds = "-", -seconds; nanos > 0 {
			seconds, nanos = seconds-1, 1e9-nanos
		}
	}
	return strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%s%d.%09d", sign, seconds, nanos), "0"), ".")
}

// fileVersion includes the time of the inode's last change, which unlike the modification time can't be set back.
func fileVersion(info fs.FileInfo) string {
	stat := info.Sys().(*syscall.Stat_t)
	return fmt.Sprint(stat.Ino, stat.Size, stat.Mtim, stat.Ctim)
}

func (t *tree) describe(_ context.Context, listed entry) (*object, error) {
	key := listed.key
	info, target, err := t.inspect(key)
	if err != nil {
		return nil, err
	}
	if info.IsDir() != strings.HasSuffix(key, "/") {
		return nil, errChanged
	}
	o := &object{entry: fileEntry(key, info), version: fileVersion(info), header: http.Header{}}
	o.header.Set(mtimeHeader, o.mtime)
	stat := info.Sys().(*syscall.Stat_t)
	setFile(o.header, remote.File{Mode: stat.Mode, Owner: fmt.Sprint(stat.Uid, stat.Gid), Target: target}, info.ModTime())
	o.header.Set("Content-Type", cmp.Or(mime.TypeByExtension(path.Ext(key)), "application/octet-stream"))
	if !o.isLink {
		if err := addXattrs(o, t.pathOf(key)); err != nil {
			return nil, err
		}
	}
	o.open = func(_ context.Context, p part) (io.ReadCloser, error) {
		if !info.Mode().IsRegular() {
			return http.NoBody, nil
		}
		file, _, err := t.openFile(key)
		if err != nil {
			return nil, err
		}
		length := p.size
		if p.offset+p.size == o.size {
			length++ // So that a file is caught that has more bytes than its size says.
		}
		return &filePart{file: file, section: io.NewSectionReader(file, p.offset, length), size: p.size, version: o.version}, nil
	}
	return o, nil
}

// inspect describes a link with its target, or else a file or a directory that can be read.
func (t *tree) inspect(key string) (info fs.FileInfo, target string, err error) {
	if info, err = os.Lstat(t.pathOf(key)); err == nil && info.Mode().Type() == fs.ModeSymlink && !t.FollowSymlinks {
		target, err = os.Readlink(t.pathOf(key))
		return info, target, err
	}
	file, info, err := t.openFile(key)
	if err == nil {
		file.Close()
	}
	return info, "", err
}

// openFile is safe against what may have taken the file's place since the listing: a pipe would block, and a link lead elsewhere.
func (t *tree) openFile(key string) (*os.File, fs.FileInfo, error) {
	file, err := t.openPath(t.pathOf(key))
	if err != nil {
		return nil, nil, explain(err)
	}
	info, err := file.Stat()
	if err == nil && !info.IsDir() && !info.Mode().IsRegular() {
		err = errChanged
	}
	if err != nil {
		file.Close()
		return nil, nil, err
	}
	return file, info, nil
}

// openPath follows no link in any part of path. Root may be reading, and whoever can write in the tree could
// otherwise swap a directory for a link to the system's files.
func (t *tree) openPath(path string) (*os.File, error) {
	const flags = unix.O_RDONLY | unix.O_NONBLOCK | unix.O_CLOEXEC
	if t.FollowSymlinks {
		return os.OpenFile(path, flags, 0)
	}
	for {
		switch fd, err := unix.Openat2(unix.AT_FDCWD, path, &unix.OpenHow{Flags: flags, Resolve: unix.RESOLVE_NO_SYMLINKS}); {
		case err == nil:
			return os.NewFile(uintptr(fd), path), nil
		case errors.Is(err, unix.ENOSYS): // Linux before 5.6 guards only the last part.
			return os.OpenFile(path, flags|unix.O_NOFOLLOW, 0)
		case errors.Is(err, unix.ELOOP):
			return nil, errChanged
		case !errors.Is(err, unix.EINTR):
			return nil, &fs.PathError{Op: "open", Path: path, Err: err}
		}
	}
}

// A filePart ends in errChanged unless the file is still the version that was described.
type filePart struct {
	file    *os.File
	section *io.SectionReader
	size    int64
	read    int64
	version string
}

func (f *filePart) Read(p []byte) (int, error) {
	n, err := f.section.Read(p)
	if f.read += int64(n); !errors.Is(err, io.EOF) {
		return n, err
	}
	info, err := f.file.Stat()
	switch {
	case err != nil:
		return 0, err
	case f.read != f.size || fileVersion(info) != f.version:
		return 0, errChanged
	}
	return n, io.EOF
}

func (f *filePart) Close() error { return f.file.Close() }
