package mount

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"

	"golang.org/x/sys/unix"
)

// Type is the mount's filesystem type, as /proc/mounts shows it.
const Type = "fuse.torpor"

// A Mounter does the steps of a mount that need privilege.
type Mounter interface {
	// Mount clears away a dead mount at dir, mounts anew, and returns the connection to the kernel.
	Mount(dir string) (*os.File, error)
	// Unmount takes the mount away, even if programs are using it.
	Unmount(dir string) error
	// UseOf tells whether a thread may yet write a file, which only root can see of other users.
	UseOf(thread uint32, inode uint64) Use
}

// Direct is the Mounter of a process that needs no other's help. As root it
// mounts for everybody; as another user, through fusermount3, for that user alone.
type Direct struct{}

// Mount makes dir if need be, and refuses one that has files, which the mount would hide.
func (d Direct) Mount(dir string) (*os.File, error) {
	var fs unix.Statfs_t
	for errors.Is(unix.Statfs(dir, &fs), unix.ENOTCONN) {
		if err := d.Unmount(dir); err != nil {
			return nil, err
		}
	}
	if fs.Type == unix.FUSE_SUPER_MAGIC {
		return nil, fmt.Errorf(`%s is in a FUSE mount already: stop the server that has it, or change "mount" in [files]`, dir)
	}
	if err := makeEmpty(dir); err != nil {
		return nil, fmt.Errorf(`%w: "mount" in [files] must name an empty directory`, err)
	}
	if os.Geteuid() != 0 {
		return mountAsUser(dir)
	}
	// os.OpenFile would make the descriptor non-blocking. No child may inherit
	// it: the mount of a killed server would hang instead of failing.
	fd, err := unix.Open("/dev/fuse", unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf(`can't open /dev/fuse: %w; run "modprobe fuse", or give the container that device`, err)
	}
	options := fmt.Sprintf("fd=%d,rootmode=%o,user_id=0,group_id=0,allow_other,default_permissions", fd, unix.S_IFDIR)
	if err := unix.Mount("torpor", dir, Type, unix.MS_NODEV|unix.MS_NOSUID|unix.MS_NOATIME, options); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("can't mount %s: %w; a mount needs the capability SYS_ADMIN", dir, err)
	}
	return os.NewFile(uintptr(fd), "/dev/fuse"), nil
}

// Unmount does not wait for the programs that use the mount.
func (Direct) Unmount(dir string) error {
	if os.Geteuid() != 0 {
		return fusermount(nil, "-u", "-z", "--", dir)
	}
	// MNT_FORCE ends the connection, which a program's open file would keep.
	if err := unix.Unmount(dir, unix.MNT_FORCE|unix.MNT_DETACH); err != nil {
		return fmt.Errorf("can't unmount %s: %w", dir, err)
	}
	return nil
}

func makeEmpty(path string) error {
	if err := os.MkdirAll(path, 0o755); err != nil {
		return err
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	names, err := dir.Readdirnames(1)
	if len(names) > 0 {
		return fmt.Errorf("a mount at %s would hide %q", path, names[0])
	} else if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// mountAsUser receives the connection from fusermount3, which is setuid.
func mountAsUser(dir string) (*os.File, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(pair[0])
	theirs := os.NewFile(uintptr(pair[1]), "socket")
	err = fusermount(theirs, "-o", "nodev,nosuid,noatime,default_permissions,fsname=torpor,subtype=torpor", "--", dir)
	theirs.Close()
	if err != nil {
		return nil, fmt.Errorf("%w; a user needs fuse3 and access to /dev/fuse: give both, or run the server as root", err)
	}
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := unix.Recvmsg(pair[0], make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC)
	if err != nil {
		return nil, err
	}
	if n != len(control) {
		return nil, fmt.Errorf("fusermount3 sent no connection for %s: run the server as root", dir)
	}
	return ReceivedConnection(control)
}

// ReceivedConnection returns the connection to the kernel that a socket's control message carries.
func ReceivedConnection(control []byte) (*os.File, error) {
	header, data, _, err := unix.ParseOneSocketControlMessage(control)
	if err != nil {
		return nil, err
	}
	fds, err := unix.ParseUnixRights(&unix.SocketControlMessage{Header: header, Data: data})
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fds[0]), "/dev/fuse"), nil
}

func fusermount(socket *os.File, args ...string) error {
	cmd := exec.Command("fusermount3", args...)
	if socket != nil {
		cmd.Env, cmd.ExtraFiles = append(os.Environ(), "_FUSE_COMMFD=3"), []*os.File{socket}
	}
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("fusermount3: %w: %s", err, bytes.TrimSpace(out))
	}
	return nil
}
