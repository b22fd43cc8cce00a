package drive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	sgIO         = 0x2285
	sgNoData     = -1
	sgFromDevice = -3
	maxCDB       = 16
	maxSense     = 64
	maxRead      = 64 << 10
	// abortGrace is how long the kernel may take to abort a command that timed out.
	abortGrace = 5 * time.Second
)

// sgHeader is the kernel's struct sg_io_hdr. Go pads it as C does on each architecture.
type sgHeader struct {
	id, direction            int32
	cdbLen, senseMax         uint8
	_                        uint16 // iovec_count
	dataLen                  uint32
	data, cdb, sense         *byte
	timeout                  uint32 // milliseconds
	_                        uint32 // flags
	_                        int32  // pack_id
	_                        uintptr
	status, _, _, senseLen   uint8
	hostStatus, driverStatus uint16
	residue                  int32
	_, _                     uint32 // duration, info
}

// node is a device file that takes SG_IO.
type node struct {
	file   *os.File
	device string // the block device, of which file may be the generic node
}

// Open opens a whole disk, such as /dev/sdb, for commands. It wakes nothing.
func Open(device string) (Device, error) {
	var err error
	for _, path := range nodesOf("/sys", device) {
		var file *os.File
		if file, err = openNode(path); err == nil {
			return node{file, device}, nil
		}
	}
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf(`%w: add Torpor's user to the group "disk", or grant its container the device`, err)
	}
	return nil, fmt.Errorf("%w: the disk must be attached, and a container must be granted the device", err)
}

// openNode opens for reading: udev probes a disk, and so wakes it, after a writable open.
func openNode(path string) (*os.File, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	// Closing a non-blocking os.File waits for its calls, even one that hangs.
	if err := unix.SetNonblock(fd, false); err != nil {
		return nil, errors.Join(&fs.PathError{Op: "open", Path: path, Err: err}, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), path), nil
}

// nodesOf lists a disk's device files, best first: opening sdX wakes some disks, and sgN none.
func nodesOf(sys, device string) []string {
	entries, _ := os.ReadDir(filepath.Join(sys, "block", filepath.Base(device), "device/scsi_generic"))
	if len(entries) != 1 || filepath.Dir(device) != "/dev" {
		return []string{device}
	}
	return []string{filepath.Join("/dev", entries[0].Name()), device}
}

func (n node) Close() error { return n.file.Close() }

// Send gives up on a call that is stuck in the kernel, whose goroutine goes when it returns.
func (n node) Send(ctx context.Context, r Request) (Reply, error) {
	if len(r.CDB) == 0 || len(r.CDB) > maxCDB || r.Read < 0 || r.Read > maxRead || r.Timeout < time.Millisecond {
		return Reply{}, fmt.Errorf("the command %X, reading %d bytes within %v, is malformed", r.CDB, r.Read, r.Timeout)
	}
	if err := ctx.Err(); err != nil {
		return Reply{}, err
	}
	type result struct {
		reply Reply
		err   error
	}
	r.CDB = slices.Clone(r.CDB)
	done := make(chan result, 1)
	go func() {
		reply, err := transact(r, n.ioctl)
		done <- result{reply, err}
	}()
	select {
	case res := <-done:
		return res.reply, res.err
	case <-ctx.Done():
		return Reply{}, context.Cause(ctx)
	case <-time.After(r.Timeout + abortGrace):
		return Reply{}, fmt.Errorf("%w within %v", ErrNoAnswer, r.Timeout)
	}
}

func (n node) ioctl(h *sgHeader) error {
	conn, err := n.file.SyscallConn()
	if err != nil {
		return err
	}
	var errno unix.Errno
	err = conn.Control(func(fd uintptr) {
		// The sg driver abandons a command at a signal and has it sent again,
		// and the runtime signals its threads at will.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		var all, before unix.Sigset_t
		for i := range all.Val {
			all.Val[i] = ^all.Val[i]
		}
		if unix.PthreadSigmask(unix.SIG_BLOCK, &all, &before) == nil {
			defer func() { _ = unix.PthreadSigmask(unix.SIG_SETMASK, &before, nil) }()
		}
		_, _, errno = unix.Syscall(unix.SYS_IOCTL, fd, sgIO, uintptr(unsafe.Pointer(h)))
	})
	switch errno {
	case 0:
		return err
	case unix.EPERM:
		return fmt.Errorf("%s: %w: give Torpor the capability CAP_SYS_RAWIO", n.file.Name(), errno)
	case unix.ENOTTY, unix.EINVAL:
		return fmt.Errorf("%s takes no ATA or SCSI commands: %w", n.file.Name(), errno)
	}
	return fmt.Errorf("%s: %w", n.file.Name(), errno)
}

// transact lays a request out for the kernel, and reads the reply that ioctl leaves.
func transact(r Request, ioctl func(*sgHeader) error) (Reply, error) {
	data, sense := make([]byte, r.Read), make([]byte, maxSense)
	h := &sgHeader{
		id: 'S', direction: sgNoData, timeout: uint32(r.Timeout.Milliseconds()),
		cdb: &r.CDB[0], cdbLen: uint8(len(r.CDB)), sense: &sense[0], senseMax: maxSense,
	}
	// The kernel follows the header's pointers, so what they lead to must not move.
	var pins runtime.Pinner
	defer pins.Unpin()
	pins.Pin(h.cdb)
	pins.Pin(h.sense)
	if r.Read > 0 {
		h.direction, h.data, h.dataLen = sgFromDevice, &data[0], uint32(r.Read)
		pins.Pin(h.data)
	}
	if err := ioctl(h); err != nil {
		return Reply{}, err
	}
	const hostTimedOut, driverTimedOut, driverSense = 0x03, 0x06, 0x08
	reply := Reply{Status: h.status & 0x7E, Sense: sense[:min(h.senseLen, maxSense)], Data: data[:r.Read-min(max(int(h.residue), 0), r.Read)]}
	switch driver := h.driverStatus & 0x0F; {
	case h.hostStatus == hostTimedOut || driver == driverTimedOut:
		return Reply{}, fmt.Errorf("%w within %v", ErrNoAnswer, r.Timeout)
	case senseFormat(reply.Sense) != 0:
		// Adapters differ in the statuses that they give with sense data.
		reply.Status = StatusCheckCondition
	case h.hostStatus != 0 || driver != 0 && driver != driverSense:
		return Reply{}, fmt.Errorf("the adapter failed (host status %02X, driver status %02X): check the disk's cable", h.hostStatus, h.driverStatus)
	}
	return reply, nil
}
