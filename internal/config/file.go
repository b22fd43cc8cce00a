package config

import (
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
