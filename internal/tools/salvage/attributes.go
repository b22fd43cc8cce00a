package salvage

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const lostAttributes = "OUT did not take some times, modes, owners or extended attributes: XFS or Btrfs would take more"

func (o object) kind() uint32 { return cmp.Or(o.File.Mode&syscall.S_IFMT, syscall.S_IFREG) }

// modified is the file's own time, or else when its bytes were written, which is all that a trailer knows.
func (o object) modified() time.Time {
	if o.File.Modified.IsZero() {
		return o.Modified
	}
	return o.File.Modified
}

// permissions leave the owner able to run another salvage into the same place, and let no program gain rights.
func (o object) permissions() fs.FileMode {
	mode := fs.FileMode(o.File.Mode) & fs.ModePerm
	if o.kind() == syscall.S_IFDIR {
		if !o.File.Owned && mode == 0o755 { // as S3 made it
			return 0o700
		}
		return mode | 0o700
	}
	if o.File.Mode == 0 || !o.File.Owned && mode == 0o644 {
		return 0o600
	}
	return mode | 0o400
}

// restore gives name the attributes of o. The bytes matter more, so a filesystem that refuses gets a warning.
func (r *run) restore(name string, o object, isLink bool) {
	root := r.out.root
	var err error
	if o.File.Owned && os.Geteuid() == 0 {
		err = root.Lchown(name, int(o.File.UID), int(o.File.GID))
	}
	if !isLink {
		err = cmp.Or(r.out.setXattrs(name, o.File.Xattrs), err)
		err = cmp.Or(root.Chmod(name, o.permissions()), err)
	}
	if err = cmp.Or(r.out.setTime(name, o.modified()), err); err != nil && !r.warnedOfAttributes {
		r.warnedOfAttributes = true
		r.report.Warnings = append(r.report.Warnings, fmt.Sprintf("%s (%v)", lostAttributes, err))
	}
}

// setXattrs sets those of the user namespace, since the machine would obey the others.
func (o *output) setXattrs(name string, xattrs map[string][]byte) error {
	if len(xattrs) == 0 {
		return nil
	}
	file, err := o.root.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	for xattr, value := range xattrs {
		if strings.HasPrefix(xattr, "user.") {
			err = cmp.Or(err, unix.Fsetxattr(int(file.Fd()), xattr, value, 0))
		}
	}
	return err
}

// setTime follows no link, unlike Chtimes.
func (o *output) setTime(name string, modified time.Time) error {
	dir, err := o.root.Open(path.Dir(name))
	if err != nil {
		return err
	}
	defer dir.Close()
	at, err := unix.TimeToTimespec(modified)
	if err != nil {
		return err
	}
	return unix.UtimesNanoAt(int(dir.Fd()), path.Base(name), []unix.Timespec{{Nsec: unix.UTIME_OMIT}, at}, unix.AT_SYMLINK_NOFOLLOW)
}

// folder returns the directory that o is the marker of, or "".
func (o object) folder() string {
	var isMarker bool
	if o.Key, isMarker = strings.CutSuffix(o.Key, "/"); !isMarker || len(o.Extents) > 0 || o.Noncurrent || o.unlisted || !o.safe() {
		return ""
	}
	return o.path()
}

func (o *output) isFolder(name string) bool {
	info, err := o.root.Lstat(name)
	return err == nil && info.IsDir()
}

// restoreFolders comes last, since each new file changes its folder's time.
func (r *run) restoreFolders(ctx context.Context) error {
	return r.eachObject(ctx, func(o object) error {
		if name := o.folder(); name != "" && r.out.isFolder(name) {
			r.restore(name, o, false)
		}
		return nil
	})
}

// becomeLink turns an empty draft into a symbolic link, if the filesystem has those.
func (d *draft) becomeLink(target string) bool {
	name := draftStem + "link-" + strings.TrimPrefix(d.name, draftStem)
	if d.root.Symlink(target, name) != nil {
		return false
	}
	d.discard()
	d.name = name
	return true
}
