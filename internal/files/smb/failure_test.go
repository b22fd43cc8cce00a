package smb

import (
	"net"
	"syscall"
	"testing"
)

func TestFailureLastsUntilSambaIsBack(t *testing.T) {
	s := startSamba(t)
	check(t, s.Failure())
	var squatter net.Listener
	eventually(t, "smbd's port", func() bool {
		for _, pid := range s.processes() {
			_ = syscall.Kill(pid, syscall.SIGKILL) // It may have ended.
		}
		var err error
		squatter, err = net.Listen("tcp", s.address.String())
		return err == nil
	})
	defer squatter.Close()
	eventually(t, "the failure", func() bool { return s.Failure() != nil })
	check(t, squatter.Close())
	eventually(t, "a new smbd", func() bool { return s.Failure() == nil })
	s.want("blocks available", ann, "photos", "ls")
}
