package topology

import (
	"os"

	"golang.org/x/sys/unix"
)

// MountChanges tells cheaply when a Layout is out of date.
type MountChanges struct {
	// An os.File would be polled by the runtime, which would take the news.
	fd int
}

// WatchMounts starts from the mounts as they are now.
func (m Machine) WatchMounts() (*MountChanges, error) {
	path := m.path("proc/self/mountinfo")
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	return &MountChanges{fd}, nil
}

// Changed reports whether anything was mounted or unmounted since it was last called.
func (c *MountChanges) Changed() bool {
	fds := []unix.PollFd{{Fd: int32(c.fd), Events: unix.POLLPRI}}
	_, err := unix.Poll(fds, 0)
	return err != nil || fds[0].Revents&unix.POLLPRI != 0
}

// Close frees the descriptor.
func (c *MountChanges) Close() error { return unix.Close(c.fd) }
