package ops

import (
	"context"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"slices"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/internal/ops/hotfiles"
	"torpor/internal/remote"
	"torpor/pool"
)

// ReadBack tells what the cold disks alone have of some objects, so that "import --move" may delete their sources.
func (b *Box) ReadBack(ctx context.Context, r admin.ReadBack) (admin.ColdCopies, error) {
	if len(r.Keys) > remote.MaxReadBack {
		return nil, fault.Invalid.Errorf("%d keys are too many: ask for %d at a time", len(r.Keys), remote.MaxReadBack)
	}
	found, err := b.Store.ReadBack(ctx, r.Bucket, r.Keys, "import --move")
	if err != nil {
		return nil, err
	}
	copies := make(admin.ColdCopies, len(found))
	for i, c := range found {
		if c.Err != nil {
			copies[i].Problem = c.Err.Error()
			continue
		}
		file := remote.File{Mode: c.File.Mode, Owner: remote.NoOwner, Target: c.File.Target}
		if c.File.Owned {
			file.Owner = fmt.Sprint(c.File.UID, c.File.GID)
		}
		copies[i] = remote.ColdCopy{SHA256: hex.EncodeToString(c.SHA256), Attributes: remote.SumAttributes(file, c.File.Xattrs), Modified: remote.Moment(c.File.Modified)}
	}
	return copies, nil
}

// OwnFiles returns a test of whether a path without links is one of the server's own
// files or directories: at the top of a disk, beside the config, or named by the config.
func OwnFiles(cfg *config.Config, disks []admin.Disk) func(path string) bool {
	roles := map[string]disk.Role{}
	for _, d := range disks {
		roles[followLinks(d.Path)] = disk.Role(d.Role)
	}
	var named []string
	for _, path := range cfg.NamedPaths() {
		if path != "" {
			named = append(named, followLinks(path), filepath.Join(followLinks(filepath.Dir(path)), filepath.Base(path)))
		}
	}
	beside := followLinks(filepath.Dir(cfg.Path))
	return func(path string) bool {
		dir, name := filepath.Dir(path), filepath.Base(path)
		switch role, onDisk := roles[dir]; {
		case slices.Contains(named, path), dir == beside && hotfiles.IsKey(name):
			return true
		case role == disk.Hot:
			return hotfiles.IsOwn(name)
		default:
			return onDisk && pool.IsOwnName(name)
		}
	}
}
