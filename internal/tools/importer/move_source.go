package importer

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"torpor/internal/disk"
)

const (
	torporMount = "fuse.torpor"
	// probeDir is made and removed to see where a directory's files really are.
	probeDir = ".torpor-move-probe"
)

var errTorporMount = errors.New("it is Torpor's own share, where a move would delete the very files that it had checked: rename them there instead")

// checkMovable refuses a tree whose files are the pool's, or can't be deleted.
func (t *tree) checkMovable() error {
	mounts, err := mountinfo.GetMounts(nil)
	if err != nil {
		return err
	}
	t.mounts = map[string]string{}
	for _, m := range mounts {
		t.mounts[m.Mountpoint] = m.FSType // A later one hides an earlier.
	}
	if t.mounts[t.mountPoint()] == torporMount {
		return errTorporMount
	}
	// This finds another pool's disk, and one of this pool's under a second mount or in a union.
	for dir := t.Path; dir != t.home && dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Lstat(filepath.Join(dir, disk.LabelFile)); err == nil {
			return errPoolDisk
		}
	}
	if errors.Is(unix.Access(t.Path, unix.W_OK), unix.EROFS) {
		return errors.New("it is mounted read-only, so nothing can be deleted: mount it for writing, or leave out --move")
	}
	return nil
}

func (t *tree) mountPoint() string { return mountPointOf(t.mounts, t.Path) }

// holdsPool reports whether the tree shares its filesystem with a disk of the pool.
func (t *tree) holdsPool() bool {
	return slices.ContainsFunc(t.Disks, func(dir string) bool { return mountPointOf(t.mounts, dir) == t.mountPoint() })
}

func mountPointOf(mounts map[string]string, path string) string {
	for mounts[path] == "" && path != filepath.Dir(path) {
		path = filepath.Dir(path)
	}
	return path
}

// isRemote reports whether a server, or a program, stands between the tree and its disks.
func (t *tree) isRemote() bool {
	kind, _, _ := strings.Cut(t.mounts[t.mountPoint()], ".")
	return slices.Contains([]string{"fuse", "cifs", "smb3", "nfs", "nfs4", "9p", "virtiofs", "overlay"}, kind)
}

// refuseOwnShare finds a source that is its own destination by another road, such as SMB or s3fs.
// Each file would read back the same, and its deletion would delete the object.
func (m *mover) refuseOwnShare(ctx context.Context) error {
	if m.tree.mounts[m.tree.mountPoint()] == "fuse.rclone" { // It may keep the probe in its cache.
		return errors.New("it is an rclone mount, which may lead to Torpor's own files: import it without --move")
	}
	if m.DryRun || !m.tree.isRemote() {
		return nil
	}
	// Some clients tell their server only of a directory, and some only of a file.
	file := probeDir + "/probe"
	if err := m.root.MkdirAll(probeDir, 0o700); err == nil {
		_ = m.root.WriteFile(file, nil, 0o600)                                 // On a full disk, the directory has to do.
		defer func() { _, _ = m.root.Remove(file), m.root.Remove(probeDir) }() // The next run removes what is left.
	} else if !errors.Is(err, unix.ENOSPC) {
		return fmt.Errorf("nothing can be deleted there: %w", err)
	}
	for object := range m.torpor.ListObjectsIter(ctx, m.Bucket, minio.ListObjectsOptions{Prefix: m.Prefix + probeDir}) {
		if object.Err != nil {
			return fromTorpor(object.Err)
		}
		return errTorporMount
	}
	return nil
}
