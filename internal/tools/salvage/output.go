package salvage

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// separate resolves both paths, and refuses them if one holds the other. A disk
// inside the output could be reached by a bucket with its name.
func separate(source, out string) (realSource, realOut string, err error) {
	if source == "" || out == "" {
		return "", "", errors.New("PATH and OUT may not be empty: name a data disk and a directory for its objects")
	}
	if realSource, err = resolve(source); err != nil {
		return "", "", err
	}
	if realOut, err = resolve(out); err != nil {
		return "", "", err
	}
	switch {
	case inside(realOut, realSource):
		return "", "", fmt.Errorf("%s is inside %s, which must stay unchanged: choose a directory on another disk", out, source)
	case inside(realSource, realOut):
		return "", "", fmt.Errorf("%s is inside %s, and must stay unchanged: choose a new directory for the objects", source, out)
	}
	return realSource, realOut, nil
}

// resolve follows the links in as much of name as exists.
func resolve(name string) (string, error) {
	name, err := filepath.Abs(name)
	if err != nil {
		return "", err
	}
	resolved, err := filepath.EvalSymlinks(name)
	if errors.Is(err, fs.ErrNotExist) {
		resolved, err = resolve(filepath.Dir(name))
		resolved = filepath.Join(resolved, filepath.Base(name))
	}
	return resolved, err
}

// inside compares files and not names, which a bind mount would fool.
func inside(name, dir string) bool {
	want, err := os.Stat(dir)
	for ; err == nil; name = filepath.Dir(name) {
		if info, err := os.Stat(name); err == nil && os.SameFile(info, want) {
			return true
		}
		if name == filepath.Dir(name) {
			break
		}
	}
	return false
}

// output is the directory that takes the objects. No name or link leads out of it.
type output struct{ root *os.Root }

func openOutput(dir string) (*output, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	return &output{root}, err
}

// sync makes the files' names durable.
func (o *output) sync() error {
	dir, err := o.root.Open(".")
	if err != nil {
		return err
	}
	defer dir.Close()
	return os.NewSyscallError("syncfs", unix.Syncfs(int(dir.Fd())))
}

// draft is a file that gets its name only when it is finished and synced.
type draft struct {
	root *os.Root
	name string
	file *os.File
}

func (o *output) draft() (*draft, error) {
	name := draftStem + rand.Text() + incompleteSuffix
	file, err := o.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	return &draft{o.root, name, file}, err
}

func (d *draft) finish(size int64) error {
	return errors.Join(d.file.Truncate(size), d.file.Sync(), d.file.Close())
}

// discard does nothing to a draft that was kept.
func (d *draft) discard() {
	d.file.Close()
	_ = d.root.Remove(d.name)
}

// keep names the draft, or fails with fs.ErrExist. A file with the same bytes
// does as well, so that a salvage can be run again, or for the next disk.
func (d *draft) keep(name string) error {
	if err := d.root.MkdirAll(path.Dir(name), 0o700); err != nil {
		return err
	}
	err := d.rename(name)
	if errors.Is(err, fs.ErrExist) && d.equals(name) {
		return nil
	}
	return err
}

// keepNumbered puts a number between stem and suffix if their name is taken.
func (d *draft) keepNumbered(stem, suffix string) (string, error) {
	if err := d.root.MkdirAll(path.Dir(stem), 0o700); err != nil {
		return "", err
	}
	for name, n := stem+suffix, 2; ; name, n = fmt.Sprintf("%s.%d%s", stem, n, suffix), n+1 {
		if err := d.keep(name); !errors.Is(err, fs.ErrExist) {
			return name, err
		}
	}
}

// rename never replaces a file. A hard link would do that too, but exFAT has none.
func (d *draft) rename(name string) error {
	from, err := d.root.Open(".")
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := d.root.Open(path.Dir(name))
	if err != nil {
		return err
	}
	defer to.Close()
	err = unix.Renameat2(int(from.Fd()), d.name, int(to.Fd()), path.Base(name), unix.RENAME_NOREPLACE)
	if !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENOSYS) {
		return err
	}
	// NFS and some FUSE filesystems lack the flag.
	if _, err := d.root.Lstat(name); err == nil {
		return fs.ErrExist
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return d.root.Rename(d.name, name)
}

func (d *draft) equals(name string) bool {
	ours, ourErr := d.root.Lstat(d.name)
	theirs, theirErr := d.root.Lstat(name)
	if ourErr != nil || theirErr != nil || ours.Mode().Type() != theirs.Mode().Type() || ours.Size() != theirs.Size() {
		return false
	}
	if ours.Mode().Type() == fs.ModeSymlink {
		ourTarget, ourErr := d.root.Readlink(d.name)
		theirTarget, theirErr := d.root.Readlink(name)
		return ourErr == nil && theirErr == nil && ourTarget == theirTarget
	}
	ourSum, ourErr := d.sum(d.name)
	theirSum, theirErr := d.sum(name)
	return ourErr == nil && theirErr == nil && bytes.Equal(ourSum, theirSum)
}

func (d *draft) sum(name string) ([]byte, error) {
	f, err := d.root.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, f)
	return hash.Sum(nil), err
}
