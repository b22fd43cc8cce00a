package rootunit_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/files/mount"
	"torpor/internal/server/rootunit"
)

func connect(t *testing.T) (*rootunit.Client, *net.UnixConn) {
	path := filepath.Join(t.TempDir(), "socket")
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	client, err := rootunit.Dial(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close() })
	conn, err := listener.AcceptUnix()
	if err != nil {
		t.Fatal(err)
	}
	return client, conn
}

func TestTheUnitSeesDescriptors(t *testing.T) {
	client, conn := connect(t)
	dir, ended := t.TempDir(), make(chan error)
	go func() {
		ended <- errors.Join(rootunit.Serve(t.Context(), conn, rootunit.Config{Mount: dir, Log: slog.New(slog.DiscardHandler)}), conn.Close())
	}()
	file, err := os.Create(filepath.Join(dir, "f"))
	if err != nil {
		t.Fatal(err)
	}
	info, err := file.Stat()
	if err != nil {
		t.Fatal(err)
	}
	pid, inode := uint32(os.Getpid()), info.Sys().(*syscall.Stat_t).Ino
	before := client.UseOf(pid, inode)
	file.Close()
	if after, unseen := client.UseOf(pid, inode), client.UseOf(0, inode); before != mount.Open || after != mount.Closed || unseen != mount.Unknown {
		t.Errorf("an open file is %d, a closed one %d, and that of an unseen program %d", before, after, unseen)
	}
	if err := errors.Join(client.Close(), <-ended); err != nil {
		t.Error(err)
	}
}

func TestOnlyWhatTheConfigAsksForIsDone(t *testing.T) {
	client, conn := connect(t)
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() {
		ended <- errors.Join(rootunit.Serve(ctx, conn, rootunit.Config{SMB: "127.0.0.1:1", Log: slog.New(slog.DiscardHandler)}), conn.Close())
	}()

	_, mountErr := client.Mount(t.TempDir())
	host, startErr := client.StartSamba()
	for step, err := range map[string]error{"mount": mountErr, "start-samba": startErr} {
		if err == nil || !strings.Contains(err.Error(), `refuses the step "`+step) {
			t.Errorf("%s: %v", step, err)
		}
	}
	stop()
	if err := <-ended; err != nil {
		t.Error(err)
	}
	<-client.Gone()
	if err := host.Close(); !errors.Is(err, rootunit.ErrGone) {
		t.Errorf("a step after the unit's end: %v", err)
	}
}
