package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"torpor/internal/disk"
)

// Where the config is when the user does not say.
const (
	InstalledPath = "/etc/torpor/torpor.toml"
	LocalPath     = "torpor-data/torpor.toml"
)

const maxFileSize = 1 << 20

// Find returns the config that serves when none is named: the installed one if
// there is one, or else LocalPath, which need not exist.
func Find() string {
	// An installed config that this user can't see is still the one that is meant.
	if _, err := os.Lstat(InstalledPath); errors.Is(err, fs.ErrNotExist) {
		return LocalPath
	}
	return InstalledPath
}

// FindNew returns where a new config goes when no place is named: the installed
// place if this user may write there. Find looks in both.
func FindNew() string {
	if os.Geteuid() == 0 || unix.Access(filepath.Dir(InstalledPath), unix.W_OK) == nil {
		return InstalledPath
	}
	return Find()
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("can't read the config: %w", err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("can't read the config: %w; name a torpor.toml file", err)
	}
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%s is over 1 MiB, too large for a config: name a torpor.toml file", path)
	}
	return text, nil
}

// Save replaces the file durably, keeping its mode, its owner and any link to
// it. After a crash it has its old text or its new one.
func (d *Draft) Save() error {
	if err := replaceFile(d.Path, d.Text()); err != nil {
		return fmt.Errorf("can't update %s: %w; let the server's user write the file and its directory", d.Path, err)
	}
	return nil
}

func replaceFile(path string, text []byte) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	old, err := os.Stat(path)
	if err != nil {
		return err
	}
	// A rename would replace a file that its owner has made read-only.
	if err := unix.Access(path, unix.W_OK); err != nil {
		return err
	}
	dir := disk.Dir(filepath.Dir(path))
	return disk.WriteFile(dir, filepath.Base(path), func(w io.Writer) error {
		_, err := w.Write(text)
		return errors.Join(err, copyPermissions(path+disk.TempSuffix, old))
	})
}

func copyPermissions(path string, from fs.FileInfo) error {
	// Only root may give a file away. Others keep the group, if they are in it.
	if owner, ok := from.Sys().(*syscall.Stat_t); ok && os.Chown(path, int(owner.Uid), int(owner.Gid)) != nil {
		_ = os.Chown(path, -1, int(owner.Gid))
	}
	return os.Chmod(path, from.Mode().Perm())
}

// Create writes a new config, and its directory, durably. It replaces none, but
// accepts the same text, which an interrupted attempt leaves. undo takes back what it wrote.
func (d *Draft) Create() (undo func(), err error) {
	switch old, err := readFile(d.Path); {
	case err == nil && bytes.Equal(old, d.Text()):
		return func() {}, nil
	case err == nil:
		return nil, fmt.Errorf(`%s exists, and is left as it is: name a new file with --config, or run "torpor init" with no lists to use this one`, d.Path)
	case !errors.Is(err, fs.ErrNotExist):
		return nil, err
	}
	dir := filepath.Dir(d.Path)
	_, missing := os.Lstat(dir)
	undo = func() {
		_ = os.Remove(d.Path)
		if missing != nil {
			_ = os.Remove(dir)
		}
	}
	err = os.MkdirAll(dir, 0o755)
	if err == nil {
		err = errors.Join(disk.WriteBytes(disk.Dir(dir), filepath.Base(d.Path), d.Text()), disk.Dir(filepath.Dir(dir)).SyncDir("."))
	}
	if err != nil {
		undo()
		return nil, fmt.Errorf("can't write the config: %w; name a place that you can write with --config", err)
	}
	return undo, nil
}
