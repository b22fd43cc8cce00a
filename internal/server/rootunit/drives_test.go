package rootunit_test

import (
	"errors"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"torpor/internal/host/provision"
	"torpor/internal/server/rootunit"
	"torpor/internal/test/testdisk"
)

// serveDrives starts a unit for each connection, as systemd does, for a config without [files].
func serveDrives(t *testing.T, nodes ...string) (*rootunit.Link, provision.Host) {
	dir := t.TempDir()
	host := provision.Host{Fstab: filepath.Join(dir, "fstab"), Dir: dir, Only: nodes}
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: filepath.Join(dir, "socket"), Net: "unix"})
	if err != nil {
		t.Fatal(err)
	}
	link, ended := rootunit.NewLink(listener.Addr().String()), make(chan error)
	go func() {
		var failure error
		for conn, err := listener.AcceptUnix(); err == nil; conn, err = listener.AcceptUnix() {
			failure = errors.Join(failure, rootunit.Serve(t.Context(), conn, rootunit.Config{Drives: host, Log: slog.New(slog.DiscardHandler)}), conn.Close())
		}
		ended <- failure
	}()
	t.Cleanup(func() {
		if err := errors.Join(link.Close(), listener.Close(), <-ended); err != nil {
			t.Error(err)
		}
	})
	return link, host
}

func timesOpen(node string) (n int) {
	descriptors, _ := filepath.Glob("/proc/self/fd/*")
	for _, fd := range descriptors {
		if target, _ := os.Readlink(fd); target == node {
			n++
		}
	}
	return n
}

func TestTheUnitFormatsOnlyListedBlankDrives(t *testing.T) {
	blank, full, unlisted := testdisk.Loop(t, 64<<20), testdisk.Loop(t, 64<<20), testdisk.Loop(t, 64<<20)
	if out, err := exec.Command("mkfs.ext4", "-q", "-L", "media", full).CombinedOutput(); err != nil {
		t.Fatal(err, string(out))
	}
	link, host := serveDrives(t, blank, full)
	if drives, err := link.List(t.Context()); err != nil || len(drives) != 2 || drives[0].Blank() == drives[1].Blank() {
		t.Fatalf("the list is %+v: %v", drives, err)
	}
	order := func(node, role string) provision.Order {
		d, err := host.Find(t.Context(), node)
		if err != nil {
			t.Fatal(err)
		}
		return provision.Order{Node: node, ID: d.ID, Role: role}
	}
	for want, o := range map[string]provision.Order{
		`holds ext4 "media"`: order(full, "data"), "choose it again": order(unlisted, "data"), "is not hot, data or parity": order(blank, "etc"),
	} {
		if _, err := link.Prepare(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}

	// The mount's steps go on while a drive waits for its lock.
	o := order(blank, "parity")
	lock, err := os.Open(blank)
	if err != nil {
		t.Fatal(err)
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_SH); err != nil {
		t.Fatal(err)
	}
	client, err := link.Client()
	if err != nil {
		t.Fatal(err)
	}
	var dir string
	prepared := make(chan error)
	go func() {
		var err error
		dir, err = link.Prepare(t.Context(), o)
		prepared <- err
	}()
	for timesOpen(blank) < 2 {
		select {
		case err := <-prepared:
			t.Fatalf("the lock was not waited for: %v", err)
		case <-time.After(time.Millisecond):
		}
	}
	if err := errors.Join(client.Unmount(""), lock.Close(), <-prepared); err != nil || dir != filepath.Join(host.Dir, "parity1") {
		t.Fatalf("prepared at %q: %v", dir, err)
	}

	// A unit that has ended is started again.
	client.Close()
	<-client.Gone()
	if again, err := link.Prepare(t.Context(), o); again != dir {
		t.Errorf("prepared again at %q: %v", again, err)
	}

	if err := link.Release(t.Context(), dir); err != nil {
		t.Fatal(err)
	}
	if d, err := host.Find(t.Context(), blank); err != nil || d.InUse != "" {
		t.Errorf("the released drive is %+v: %v", d, err)
	}
}
