package ops

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/plaintext"
)

// ReadMasterKey reads a file that SaveMasterKey wrote. It may be a pipe.
func ReadMasterKey(path string) (crypt.MasterKey, error) {
	f, err := os.Open(path)
	if err != nil {
		return crypt.MasterKey{}, fmt.Errorf("can't read the master key: %w", err)
	}
	defer f.Close()
	text, err := plaintext.Read(f, crypt.MaxKeyText)
	if err != nil {
		return crypt.MasterKey{}, fmt.Errorf("can't read %s as a master key: %w", path, err)
	}
	key, err := crypt.ParseMasterKey(text)
	if err != nil {
		return key, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

// SaveMasterKey copies the server's master key to a new file, or to one that has it already.
// The server counts it as saved only when it is shown what the file reads back as.
func SaveMasterKey(ctx context.Context, cfg *config.Config, client *admin.Client, path string) (_ admin.MasterKey, warnings []string, err error) {
	if path, err = filepath.Abs(path); err != nil {
		return admin.MasterKey{}, nil, err
	}
	if home, ok := poolDiskOf(cfg, path); ok {
		return admin.MasterKey{}, nil, fmt.Errorf("%s lies on the pool's disk %s, and would be lost or stolen with it: name a file elsewhere, such as on a USB stick", path, home)
	}
	exported, err := client.ExportMasterKey(ctx)
	if err != nil {
		return admin.MasterKey{}, nil, err
	}
	dir := disk.Dir(filepath.Dir(path))
	if err := writeNew(dir, filepath.Base(path), exported.Text); err != nil && !errors.Is(err, fs.ErrExist) {
		return admin.MasterKey{}, nil, fmt.Errorf("can't save the master key: %w", err)
	}
	key, err := ReadMasterKey(path)
	if err != nil || key.Fingerprint() != exported.Fingerprint {
		return admin.MasterKey{}, nil, fmt.Errorf("%s exists, and does not hold this pool's master key: name a new file", path)
	}
	if i := slices.IndexFunc(cfg.Hot.Disks, func(hot string) bool { return sameFilesystem(dir, openDisk(cfg, hot)) }); i >= 0 {
		warnings = []string{fmt.Sprintf("%s shares a filesystem with the hot disk %s, so they fail together: move it", path, cfg.Hot.Disks[i])}
	}
	saved, err := client.LoadMasterKey(ctx, key.Text())
	return saved, warnings, err
}

// writeNew replaces nothing: the file may be another pool's only key.
func writeNew(dir disk.FS, name, content string) error {
	f, err := dir.Create(name)
	if err != nil {
		return err
	}
	_, err = io.WriteString(f, content)
	if err = errors.Join(err, f.Sync(), f.Close(), dir.SyncDir(".")); err != nil {
		_ = dir.Remove(name) // It would only be mistaken for a copy.
	}
	return err
}
