package mount

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// A Use is whether a thread has a descriptor through which it may write a file.
type Use byte

// The answers of a Mounter.
const (
	Unknown Use = iota
	Open
	Closed
)

// UseOf takes Linux 5.14, a thread in this PID namespace, and the right to trace it.
func (Direct) UseOf(thread uint32, inode uint64) Use {
	dir := fmt.Sprintf("/proc/%d/fdinfo/", thread)
	descriptors, err := os.ReadDir(dir)
	if err != nil {
		return Unknown
	}
	for _, descriptor := range descriptors {
		info, err := os.ReadFile(dir + descriptor.Name())
		if os.IsNotExist(err) {
			continue
		}
		var position, mount int64
		var flags, number uint64
		if _, err := fmt.Fscanf(bytes.NewReader(info), "pos: %d\nflags: %o\nmnt_id: %d\nino: %d", &position, &flags, &mount, &number); err != nil {
			return Unknown
		}
		if number == inode && flags&syscall.O_ACCMODE != syscall.O_RDONLY {
			return Open
		}
	}
	return Closed
}

// flushTruncation commits a bare O_TRUNC unless its program may yet write. Release would too, but close(2) does not wait for that.
func (d *door) flushTruncation(ctx context.Context, in *fuse.InHeader, h *handle) error {
	info, err := h.Stat()
	if err != nil {
		return err
	}
	use := Closed // Samba duplicates no descriptor, and acknowledges each close.
	if d.callers.principal(in).Local {
		use = d.mounter.UseOf(in.Pid, info.ID)
	}
	switch use {
	case Open:
		return nil
	case Closed:
		return h.Sync(ctx)
	default:
		return h.FlushInDoubt(ctx)
	}
}
