package spindown_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/spindown"
)

func TestHungDisk(t *testing.T) {
	const limit, idle = time.Minute, 10 * time.Minute
	// Each case starts while the sync before standby hangs.
	for name, test := range map[string]func(t *testing.T, g *spindown.Gate, stop, resume func()){
		"does not block shutdown": func(t *testing.T, _ *spindown.Gate, stop, _ func()) {
			start := time.Now()
			if stop(); time.Since(start) > time.Second {
				t.Errorf("stopping took %v", time.Since(start))
			}
		},
		"does not wedge the gate": func(t *testing.T, g *spindown.Gate, _, resume func()) {
			start := time.Now()
			lease, err := g.Acquire(t.Context(), "/d", spindown.Reason{Cause: spindown.CauseRead})
			if err != nil {
				t.Fatal(err)
			}
			defer lease.Release()
			if _, err := lease.FS().List("."); !errors.Is(err, disk.ErrHung) || time.Since(start) > 5*limit {
				t.Errorf("got %v after %v", err, time.Since(start))
			}
			if problem := g.Status()[0].Problem; !strings.Contains(problem, disk.ErrHung.Error()) {
				t.Errorf("the problem is %q", problem)
			}
			resume()
			if _, err := lease.FS().List("."); err != nil {
				t.Errorf("the disk did not come back: %v", err)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				fake := fakedisk.New("/d", 1<<20)
				hung, resume := context.WithCancel(t.Context())
				defer resume()
				syncing := make(chan struct{}, 1)
				fake.SetHook(func(op fakedisk.Op, _ string) error {
					if op == fakedisk.OpSyncAll {
						syncing <- struct{}{}
					}
					<-hung.Done()
					return nil
				})
				g, err := spindown.NewGate(spindown.Config{Driver: "simulated", IdleTimeout: idle}, []disk.FS{disk.WithTimeout(fake, limit)})
				if err != nil {
					t.Fatal(err)
				}
				ctx, cancel := context.WithCancel(t.Context())
				stopped := make(chan struct{})
				go func() { g.Run(ctx); close(stopped) }()
				if err := g.Wake(ctx); err != nil {
					t.Fatal(err)
				}
				<-syncing
				test(t, g, func() { cancel(); <-stopped }, func() { resume(); synctest.Wait() })
				cancel()
			})
		})
	}
}
