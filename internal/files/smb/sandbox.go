package smb

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// A sandbox is a thread with a mount namespace of its own, in which /etc and /run are in memory. So Samba has accounts
// that the machine lacks, sees nothing of the owner's Samba, and leaves no password's hash on a disk.
type sandbox struct{ work chan func() }

// newSandbox makes a sandbox that shows mount as sharesDir.
func newSandbox(mount string) (*sandbox, error) {
	s := &sandbox{make(chan func())}
	go s.run()
	if err := s.do(func() error { return isolate(mount) }); err != nil {
		s.close()
		return nil, fmt.Errorf("making Samba's namespace: %w: SMB needs root, and in a container CAP_SYS_ADMIN", err)
	}
	return s, nil
}

// run never unlocks its thread, so the thread ends with it.
func (s *sandbox) run() {
	runtime.LockOSThread()
	if unix.Gettid() == unix.Getpid() {
		// The first thread cannot end, and /proc/self shows its namespace. Holding it makes the next run take another.
		defer runtime.UnlockOSThread()
		go s.run()
		_ = s.do(func() error { return nil })
		return
	}
	for f := range s.work {
		f()
	}
}

// do runs f in the sandbox, where the programs that f starts stay.
func (s *sandbox) do(f func() error) error {
	done := make(chan error)
	s.work <- func() { done <- f() }
	return <-done
}

func (s *sandbox) close() { close(s.work) }

func isolate(mount string) error {
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return err
	}
	unix.Umask(0o022)
	// As a slave, the namespace lets go of a disk that the machine unmounts.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return err
	}
	kept := map[string][]byte{
		"/etc/nsswitch.conf": []byte("passwd: files\ngroup: files\nhosts: files\n"),
		// Samba looks at every filesystem that is listed here, so the machine's are not.
		"/etc/mtab": []byte("torpor " + sharesDir + " fuse rw 0 0\n"),
	}
	for _, path := range []string{"/etc/ld.so.cache", "/etc/localtime", "/etc/hosts"} {
		if content, err := os.ReadFile(path); err == nil {
			kept[path] = content
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	// All of /etc, because a mount over /etc/passwd alone is undone when useradd replaces that file.
	if err := cover("/etc"); err != nil {
		return err
	}
	for path, content := range kept {
		if err := os.WriteFile(path, content, 0o644); err != nil {
			return err
		}
	}
	if err := errors.Join(os.MkdirAll(sharesDir, 0o755), os.Mkdir(stateDir+"/private", 0o700)); err != nil {
		return err
	}
	// The fixed name keeps the owner's path out of smb.conf, which would expand a "%" in it.
	if err := unix.Mount(mount, sharesDir, "", unix.MS_BIND, ""); err != nil {
		return fmt.Errorf("%s: %w", mount, err)
	}
	// The machine's nscd and winbindd, whose sockets are there, would answer with the machine's accounts.
	return cover("/run")
}

func cover(dir string) error {
	return unix.Mount("torpor", dir, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "mode=0755")
}

// joinProcesses makes the programs that the sandbox starts from here on see the process IDs that pid sees.
func joinProcesses(pid int) error {
	namespace, err := os.Open(fmt.Sprintf("/proc/%d/ns/pid", pid))
	if err != nil {
		return err
	}
	defer namespace.Close()
	return unix.Setns(int(namespace.Fd()), unix.CLONE_NEWPID)
}
