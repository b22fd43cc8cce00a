package ops

import (
	"errors"
	"io/fs"
	"os"
	"os/user"
	"strconv"

	"torpor/internal/disk"
	"torpor/internal/ops/hotfiles"
	"torpor/pool"
)

// An Owner is the user that a server runs as.
type Owner struct{ UID, GID int }

// ServiceOwner returns the user of the package's service, if the package is installed.
func ServiceOwner() (Owner, bool) {
	service, err := user.Lookup(serviceUser)
	if err != nil || !exists(serviceUnit) {
		return Owner{}, false
	}
	uid, uidErr := strconv.Atoi(service.Uid)
	gid, gidErr := strconv.Atoi(service.Gid)
	return Owner{uid, gid}, uidErr == nil && gidErr == nil
}

// TakeConfigDir gives o the config's directory, and the keys that a server keeps there.
func (o Owner) TakeConfigDir(dir string) error {
	return o.take(dir, hotfiles.IsKey)
}

// TakeDisk gives o a disk's directory, and what is Torpor's in it. Other files keep their owners.
func (o Owner) TakeDisk(dir string, role disk.Role) error {
	if role == disk.Hot {
		return o.take(dir, hotfiles.IsOwn)
	}
	return o.take(dir, pool.IsOwnName)
}

// take stays within dir, whatever links the former owner has left there.
func (o Owner) take(dir string, isOwn func(name string) bool) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	err = fs.WalkDir(root.FS(), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if path != "." && path == entry.Name() && !isOwn(path) {
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		if info, err := entry.Info(); err != nil || ownerOf(info) == (account{o.UID, o.GID}) {
			return err
		}
		return root.Lchown(path, o.UID, o.GID)
	})
	return errors.Join(err, disk.Dir(dir).SyncAll())
}
