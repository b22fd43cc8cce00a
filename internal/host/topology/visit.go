package topology

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

const (
	changeEvents = unix.FAN_MODIFY | unix.FAN_ATTRIB | unix.FAN_CREATE | unix.FAN_DELETE | unix.FAN_MOVE
	visitEvents  = changeEvents | unix.FAN_OPEN | unix.FAN_ACCESS | unix.FAN_ONDIR
	// visitPause bounds what a busy process can cost. Meanwhile the kernel merges
	// events, and drops those that its queue has no room for.
	visitPause = 20 * time.Millisecond
)

// A Visit is one process's use of a file. It need not have reached the drive.
type Visit struct {
	// PID is zero for a process outside this one's PID namespace.
	PID int
	// Name is the last part of the file's path, or "." for a directory.
	Name    string
	Changed bool

	dirType int32
	dir     []byte // the handle of the directory that holds Name
}

// Process returns the visitor's name, unless it has ended. The process chooses it.
func (v Visit) Process() string { return attribute("/proc/"+strconv.Itoa(v.PID), "comm") }

// Path returns the path of the file, as far as the kernel can tell. It may read
// the directories above, so it is only for a disk that spins.
func (v Visit) Path(mountPoint string) string {
	dir, err := v.directory(mountPoint)
	if err != nil {
		dir = filepath.Join(mountPoint, "…")
	}
	return filepath.Join(dir, v.Name)
}

// directory needs CAP_DAC_READ_SEARCH.
func (v Visit) directory(mountPoint string) (string, error) {
	mount, err := unix.Open(mountPoint, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return "", err
	}
	defer func() { _ = unix.Close(mount) }()
	dir, err := unix.OpenByHandleAt(mount, unix.NewFileHandle(v.dirType, v.dir), unix.O_PATH|unix.O_CLOEXEC)
	if err != nil {
		return "", err
	}
	defer func() { _ = unix.Close(dir) }()
	return os.Readlink("/proc/self/fd/" + strconv.Itoa(dir))
}

// WatchVisits calls seen, one call at a time, for each use of the filesystem at
// mountPoint, until stop has returned. It asks fanotify for file handles rather
// than descriptors, so nothing is opened and the filesystem can be unmounted,
// and it never makes the visitor wait.
func WatchVisits(mountPoint string, seen func(Visit)) (stop func(), err error) {
	fd, err := unix.FanotifyInit(unix.FAN_CLASS_NOTIF|unix.FAN_REPORT_DFID_NAME|unix.FAN_CLOEXEC|unix.FAN_NONBLOCK, unix.O_RDONLY)
	if err != nil {
		return nil, fanotifyError(err)
	}
	group := os.NewFile(uintptr(fd), "fanotify")
	if err := unix.FanotifyMark(fd, unix.FAN_MARK_ADD|unix.FAN_MARK_FILESYSTEM, visitEvents, unix.AT_FDCWD, mountPoint); err != nil {
		return nil, errors.Join(fanotifyError(err), group.Close())
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		buf := make([]byte, 16<<10)
		for {
			n, err := group.Read(buf)
			if err != nil {
				return
			}
			parseVisits(buf[:n], seen)
			time.Sleep(visitPause)
		}
	}()
	return func() {
		_ = group.Close()
		<-done
	}, nil
}

func fanotifyError(err error) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return errors.New("fanotify needs CAP_SYS_ADMIN")
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENOSYS):
		return errors.New("it takes Linux 5.9 or later, with fanotify")
	case errors.Is(err, unix.EXDEV):
		return errors.New("fanotify cannot watch a btrfs subvolume")
	default:
		return fmt.Errorf("fanotify: %w", err)
	}
}

// parseVisits skips the events that name no file, such as an overflow.
func parseVisits(events []byte, seen func(Visit)) {
	for {
		var event unix.FanotifyEventMetadata
		n, err := binary.Decode(events, binary.NativeEndian, &event)
		if err != nil || event.Vers != unix.FANOTIFY_METADATA_VERSION || event.Event_len < uint32(n) || uint64(event.Event_len) > uint64(len(events)) {
			return
		}
		record := events[n:event.Event_len]
		events = events[event.Event_len:]

		// This is struct fanotify_event_info_fid, up to the bytes of its handle.
		var info struct {
			Type, _     uint8
			_           uint16
			_           [2]int32
			HandleBytes uint32
			HandleType  int32
		}
		n, err = binary.Decode(record, binary.NativeEndian, &info)
		if err != nil || info.Type != unix.FAN_EVENT_INFO_TYPE_DFID_NAME || uint64(info.HandleBytes) > uint64(len(record)-n) {
			continue
		}
		handle, rest := record[n:][:info.HandleBytes], record[n:][info.HandleBytes:]
		name, _, _ := bytes.Cut(rest, []byte{0})
		seen(Visit{
			PID: int(event.Pid), Name: string(name), Changed: event.Mask&changeEvents != 0,
			dirType: info.HandleType, dir: bytes.Clone(handle),
		})
	}
}
