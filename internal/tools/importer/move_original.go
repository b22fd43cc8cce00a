package importer

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"torpor/internal/remote"
)

var errChangedSince = errors.New("it changed after it was copied: to take this version, import it with --overwrite and without --move")

// An original is an entry that is to be deleted.
type original struct {
	entry
	// settled says that its transfer is over, and arrived that Torpor has an object for it.
	settled, arrived bool
	// want is what it held at version. That comes from a read of its own, since an object that was there already may only look alike.
	want    remote.ColdCopy
	version string
	// obstacle is why it must stay, whatever the cold disks have.
	obstacle error
	// index is its place in the read-back.
	index int
}

func (o *original) isDir() bool { return strings.HasSuffix(o.key, "/") }

func (o *original) isCandidate() bool {
	return o.obstacle == nil && (o.closes || o.arrived && !o.isDir())
}

// examine notes all that the cold disks must have of o, or returns why it can't go.
func (m *mover) examine(ctx context.Context, o *original) error {
	path := m.tree.pathOf(o.key)
	if m.tree.IsOwn != nil && m.tree.IsOwn(path) {
		return errors.New("the server uses it")
	}
	if err := unix.Access(filepath.Dir(path), unix.W_OK); err != nil {
		return explainRemoval(err)
	}
	info, target, err := m.tree.inspect(o.key)
	if err != nil {
		return err
	}
	var xattrs map[string][]byte
	if info.Mode().Type() != fs.ModeSymlink {
		if xattrs, err = m.carriedXattrs(path); err != nil {
			return err
		}
	}
	stat := info.Sys().(*syscall.Stat_t)
	if stat.Nlink > 1 && !info.IsDir() {
		m.tally.warn("Some files have several names, as hard links. In Torpor each name is a file of its own, and takes its own space.")
	}
	digest := sha256.New()
	if info.Mode().IsRegular() && !m.DryRun {
		file, _, err := m.tree.openFile(o.key)
		if err != nil {
			return err
		}
		defer file.Close()
		for err == nil {
			_, err = io.CopyN(digest, file, 8<<20)
			err = cmp.Or(ctx.Err(), err)
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
	}
	o.version, o.want = fileVersion(info), remote.ColdCopy{
		SHA256: hex.EncodeToString(digest.Sum(nil)), Modified: remote.Moment(info.ModTime()),
		Attributes: remote.SumAttributes(remote.File{Mode: stat.Mode, Owner: fmt.Sprint(stat.Uid, stat.Gid), Target: target}, xattrs),
	}
	return nil
}

// aclXattrs start the names under which Linux, XFS, NFS, Samba and Synology keep an ACL.
var aclXattrs = []string{"system.posix_acl_", "trusted.SGI_ACL_", "system.nfs4_acl", "security.NTACL", "system.syno_acl"}

// carriedXattrs fails if an import leaves any behind. Labels such as SELinux's are the machine's, not the file's.
// So is an ACL: it names the users of another NAS, on which every file may have one.
func (m *mover) carriedXattrs(path string) (map[string][]byte, error) {
	xattrs, others, err := readXattrs(path)
	if _, all := encodeXattrs(xattrs); !all {
		return nil, errors.New(`it has over 16 KiB of extended attributes, and not all were copied: "rsync -aX --remove-source-files" to the mount moves it`)
	}
	for _, name := range others {
		switch {
		case slices.ContainsFunc(aclXattrs, func(start string) bool { return strings.HasPrefix(name, start) }):
			m.tally.warn("Some files have ACLs, which Torpor does not keep. Whoever may open a share may open all that is in it.")
		case strings.HasPrefix(name, "trusted."), name == "security.capability":
			return nil, fmt.Errorf(`it has the extended attribute %q, which Torpor does not keep: drop that with "setfattr -x", and run this again`, name)
		}
	}
	return xattrs, err
}

func (m *mover) removeIfSame(ctx context.Context, o *original, cold remote.ColdCopy) error {
	if err := o.compare(cold); err != nil {
		return err
	}
	if o.closes {
		if o.key != "" && cold.Attributes != o.want.Attributes {
			m.tally.warn("Some folders were in Torpor already, as from another disk, and keep the mode, owner and extended attributes that they had there.")
		}
		return m.removeDir(o.key)
	}
	err := m.removeFile(o)
	// A file gets another version by less than a change: when it loses one of its names, or when FAT numbers it anew.
	if errors.Is(err, errChangedSince) && m.examine(ctx, o) == nil && o.compare(cold) == nil {
		return m.removeFile(o)
	}
	return err
}

// compare asks of a directory only that Torpor has it, since those of several disks become one.
func (o *original) compare(cold remote.ColdCopy) error {
	switch {
	case cold.Problem != "":
		return errors.New(cold.Problem)
	case o.closes:
	case cold.SHA256 != o.want.SHA256:
		return errors.New("Torpor has other bytes under its name: " + bothKept)
	case cold.Attributes != o.want.Attributes || cold.Modified != o.want.Modified:
		return errors.New("Torpor has the same bytes under its name, but another time, mode, owner, link or extended attributes: if those will do, remove it yourself")
	}
	return nil
}

// removeFile deletes o if it is still the version that was examined.
func (m *mover) removeFile(o *original) error {
	flags := os.O_RDONLY | syscall.O_NONBLOCK
	if o.isLink {
		flags = unix.O_PATH
	}
	dir, err := m.root.Open(filepath.Dir(o.key))
	if err != nil {
		return err
	}
	defer dir.Close()
	name := filepath.Base(o.key)
	fd, err := unix.Openat(int(dir.Fd()), name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("it can't be opened again: %w", err)
	}
	file := os.NewFile(uintptr(fd), name)
	defer file.Close()
	// A lease is refused while any program has the file open for writing. Over a network it is refused for other reasons too.
	if _, err := unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_RDLCK); errors.Is(err, unix.EAGAIN) && !m.tree.isRemote() {
		return errors.New("a program has it open for writing: run this again once that has ended")
	} else if errors.Is(err, unix.EACCES) {
		m.tally.warn("Only root can tell whether a program is still writing another user's file. Such files were deleted if they had not changed.")
	}
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if fileVersion(info) != o.version {
		return errChangedSince
	}
	return explainRemoval(unix.Unlinkat(int(dir.Fd()), name, 0))
}

// removeDir can lose nothing, since the kernel removes only an empty directory.
func (m *mover) removeDir(key string) error {
	if key == "" {
		if m.tree.mountPoint() == m.tree.Path {
			return nil
		}
		return explainRemoval(unix.Rmdir(m.tree.Path))
	}
	path := filepath.Clean(key)
	dir, err := m.root.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return explainRemoval(unix.Unlinkat(int(dir.Fd()), filepath.Base(path), unix.AT_REMOVEDIR))
}

func explainRemoval(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.ENOTEMPTY):
		return errors.New("something new is in it: run this again")
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("it can't be deleted (%w): run this with sudo, and see that lsattr shows no lock on it", err)
	}
	return fmt.Errorf("it can't be deleted: %w", err)
}
