package rootunit_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/server/rootunit"
)

// endlessHost imports until it is cancelled.
type endlessHost struct{}

func (endlessHost) Folders(_ context.Context, path string) (admin.ImportFolders, error) {
	if path != "/mnt" {
		return admin.ImportFolders{}, errors.New("out of reach")
	}
	return admin.ImportFolders{Path: path}, nil
}

func (endlessHost) Import(ctx context.Context, _ admin.NewImport, tell func(admin.ImportProgress)) error {
	tell(admin.ImportProgress{DoneBytes: 1})
	<-ctx.Done()
	tell(admin.ImportProgress{DoneBytes: 2})
	return ctx.Err()
}

func TestACancelledImportStillReports(t *testing.T) {
	path := filepath.Join(t.TempDir(), "socket")
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	ended := make(chan error, 1)
	go func() {
		conn, err := listener.AcceptUnix()
		if err == nil {
			err = errors.Join(rootunit.Serve(t.Context(), conn, rootunit.Config{Imports: endlessHost{}, Log: slog.New(slog.DiscardHandler)}), conn.Close())
		}
		ended <- err
	}()
	link := rootunit.NewLink(path)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var done int64
	err = link.Import(ctx, admin.NewImport{}, func(p admin.ImportProgress) {
		// Other steps go on meanwhile.
		if list, err := link.Folders(t.Context(), "/mnt"); err != nil || list.Path != "/mnt" {
			t.Errorf("got %+v, %v", list, err)
		}
		done = p.DoneBytes
		cancel()
	})
	if err == nil || done != 2 {
		t.Errorf("the import ended at %d with %v", done, err)
	}
	if _, err := link.Folders(t.Context(), "/elsewhere"); err == nil || err.Error() != "out of reach" {
		t.Errorf("a refusal arrives as %v", err)
	}
	link.Close()
	if err := <-ended; err != nil {
		t.Error(err)
	}
}
