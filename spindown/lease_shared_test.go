package spindown_test

import (
	"sync/atomic"
	"testing"
	"testing/synctest"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/spindown"
)

func TestSharedFilesEndWithTheirNamesAndBeforeStandby(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		check := func(err error) {
			if t.Helper(); err != nil {
				t.Fatal(err)
			}
		}
		fake := fakedisk.New("/fake/d1", 1<<20)
		g, err := spindown.NewGate(spindown.Config{Driver: "simulated"}, []disk.FS{fake})
		check(err)
		use := func(do func(*spindown.Lease) error) {
			lease, err := g.Acquire(t.Context(), fake.Path(), spindown.Reason{Cause: spindown.CauseRead})
			check(err)
			defer lease.Release()
			check(do(lease))
		}
		write := func(content string) {
			use(func(l *spindown.Lease) error { return disk.WriteBytes(l.FS(), "pack", []byte(content)) })
		}
		read := func(want string) {
			use(func(l *spindown.Lease) error {
				f, err := l.OpenShared("pack")
				check(err)
				defer f.Close()
				got := make([]byte, len(want))
				if err = disk.ReadFull(f, got, 0); string(got) != want {
					t.Fatalf("read %q, want %q", got, want)
				}
				return err
			})
		}
		write("old")
		var opened, closed atomic.Int64
		fake.SetHook(func(op fakedisk.Op, _ string) error {
			switch op {
			case fakedisk.OpOpen, fakedisk.OpCreate:
				opened.Add(1)
			case fakedisk.OpClose:
				closed.Add(1)
			case fakedisk.OpSyncAll:
				if opened.Load() != closed.Load() {
					t.Error("a file is open at the sync before standby")
				}
			default:
			}
			return nil
		})
		if read("old"); opened.Load() != closed.Load() {
			t.Error("a lone read left its file open")
		}
		for range 1000 {
			read("old")
		}
		if n := opened.Load(); n > 200 {
			t.Errorf("a burst of 1000 reads opened the file %d times", n)
		}
		write("new")
		read("new")
		check(g.Sleep(t.Context()))
	})
}
