package intake

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"

	"torpor/internal/config"
)

var (
	// dataDirs are where Linux keeps data and mounts disks, whichever disk they are on themselves.
	dataDirs = []string{"/media", "/mnt", "/run/media", "/srv"}
	// systemDirs are barred with all that is mounted in them. /home has the keys with which people become root.
	systemDirs = strings.Fields("/bin /boot /dev /efi /etc /home /lib /lib32 /lib64 /libx32 /nix /opt /proc /root /run /sbin /snap /sys /usr /var")
	// dataTypes are the filesystems of disks and of other servers. Any other may show the system's files, as an overlay can.
	dataTypes = strings.Fields("9p bcachefs btrfs cifs exfat ext2 ext3 ext4 f2fs fuse.mergerfs fuseblk hfsplus iso9660 jfs " +
		"nfs nfs4 ntfs ntfs3 reiserfs smb3 udf vfat virtiofs xfs zfs")
)

// A reach is the folders that the console may read and empty. Its paths have no links in them.
type reach struct {
	roots []string
	// barred says what each is.
	barred map[string]string
}

func within(path, dir string) bool {
	return path == dir || strings.HasPrefix(path, strings.TrimSuffix(dir, "/")+"/")
}

func withinAny(path string, dirs []string) bool {
	return slices.ContainsFunc(dirs, func(dir string) bool { return within(path, dir) })
}

func isSystem(path string) bool {
	return path == "/" || withinAny(path, systemDirs) && !withinAny(path, dataDirs)
}

// newReach touches no disk. own are the server's files.
func newReach(mounts []*mountinfo.Info, own, moreRoots []string) reach {
	r := reach{roots: slices.Concat(dataDirs, moreRoots), barred: map[string]string{}}
	for _, m := range mounts {
		switch {
		case isSystem(m.Mountpoint), m.FSType == "autofs":
			continue
		case slices.Contains(dataTypes, m.FSType) && m.Mountpoint != "/tmp":
			r.roots = append(r.roots, m.Mountpoint)
		case m.FSType == "fuse.torpor":
			r.barred[m.Mountpoint] = "Torpor's own shares"
		case m.FSType != "tmpfs" && !slices.Contains(dataTypes, m.FSType):
			r.barred[m.Mountpoint] = "a filesystem of the type " + m.FSType
		}
		for _, system := range mounts {
			if isSystem(system.Mountpoint) && system.Major == m.Major && system.Minor == m.Minor {
				r.barAlias(m, system)
			}
		}
	}
	for _, path := range own {
		r.barred[path] = "Torpor's own files"
	}
	return r
}

// barAlias bars what m shows of the system, of whose filesystem it is a second mount.
func (r reach) barAlias(m, system *mountinfo.Info) {
	const what = "the system's files"
	if within(system.Root, m.Root) {
		r.barred[filepath.Join(m.Mountpoint, strings.TrimPrefix(system.Root, m.Root))] = what
	} else if within(m.Root, system.Root) && isSystem(filepath.Join(system.Mountpoint, strings.TrimPrefix(m.Root, system.Root))) {
		r.barred[m.Mountpoint] = what
	}
}

// ownPaths leaves out the cold disks, on which the importer tells the owner's files from the pool's.
func ownPaths(cfg *config.Config, hotDisks []string) (paths []string) {
	for _, path := range slices.Concat(hotDisks, cfg.Hot.Disks, cfg.NamedPaths()) {
		if resolved, err := filepath.EvalSymlinks(path); path != "" && err == nil {
			paths = append(paths, path, resolved)
		}
	}
	return paths
}

// mayList decides whether the names in a folder may be seen.
func (r reach) mayList(path string) error {
	if isSystem(path) || !withinAny(path, r.roots) {
		return fmt.Errorf("%s is not on a data disk. The console imports only from disks that are mounted apart from the system, and from /mnt, /media and /srv", path)
	}
	for _, barred := range slices.Sorted(maps.Keys(r.barred)) {
		if within(path, barred) {
			return fmt.Errorf("%s has %s, which the console does not import: choose another folder", barred, r.barred[barred])
		}
	}
	return nil
}

// mayImport decides whether all below a folder may be read and deleted. The importer follows no link out of it.
func (r reach) mayImport(path string) error {
	if err := r.mayList(path); err != nil {
		return err
	}
	for _, barred := range slices.Sorted(maps.Keys(r.barred)) {
		if within(barred, path) {
			return fmt.Errorf("%s holds %s (%s), which the console does not import: choose a folder inside it", path, r.barred[barred], barred)
		}
	}
	return nil
}
