package rootunit_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/files/rootunit"
)

func TestOnlyWhatTheConfigAsksForIsDone(t *testing.T) {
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
	defer client.Close()
	conn, err := listener.AcceptUnix()
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() {
		ended <- errors.Join(rootunit.Serve(ctx, conn, "", "127.0.0.1:1", slog.New(slog.DiscardHandler)), conn.Close())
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
