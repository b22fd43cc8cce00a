package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"syscall"
	"time"

	"torpor/internal/admin"
	"torpor/internal/disk"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// inProcess stops the server, and opens its pool in this process, for work that no request starts.
func (f *fullBox) inProcess(ctx context.Context, use func(*offload.Journal) error) error {
	if err := f.halt(syscall.SIGTERM); err != nil {
		return err
	}
	var hot, cold []disk.FS
	var paths []string
	for _, name := range hotDisks {
		hot = append(hot, disk.Dir(f.path(name)))
	}
	for _, name := range coldDisks {
		cold, paths = append(cold, disk.Dir(f.path(name))), append(paths, f.path(name))
	}
	gate, err := spindown.NewGate(spindown.Config{Driver: "none"}, cold)
	if err != nil {
		return err
	}
	gears := []pool.GearPaths{{Data: paths[:syntheticColumns], Parity: paths[syntheticColumns:]}}
	j, err := offload.Open(ctx, offload.Config{Hot: hot, Gears: gears, Gate: gate, Namespace: store.Namespace{}})
	if err != nil {
		return err
	}
	if err := errors.Join(use(j), j.Close()); err != nil {
		return err
	}
	return f.start(ctx)
}

// ownCPU is the CPU time that this process has used.
func ownCPU() time.Duration {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u) // It fails only for a wrong argument.
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}

func (f *fullBox) lifecycle(ctx context.Context) error {
	return f.inProcess(ctx, func(j *offload.Journal) error {
		s := store.New(j)
		setRules := func(rules ...store.Rule) error {
			return s.UpdateBucket(f.data.bucket, func(b *store.Bucket) error { b.Lifecycle = rules; return nil })
		}
		if err := setRules(store.Rule{ID: "empty", Prefix: "00000/tmp/", Days: 1, NoncurrentDays: 1, AbortDays: 1}); err != nil {
			return err
		}
		before := ownCPU()
		if _, err := s.ApplyLifecycle(ctx, time.Now()); err != nil {
			return err
		}
		f.row("a lifecycle rule on an empty prefix (ms of CPU)", milliseconds(ownCPU()-before), 100)
		return setRules()
	})
}

// snapshotting compares the two buckets, by the time that a request takes.
func (f *fullBox) snapshotting(ctx context.Context) error {
	const most = 1.5
	taken := map[*population]int{}
	small, large, err := pair{f.small, f.population, f.options}.alternate(func(p *population) (float64, error) {
		taken[p]++
		return p.snapshot(ctx, fmt.Sprint("s", taken[p]))
	})
	if err != nil {
		return err
	}
	printRow(os.Stdout, "taking a snapshot of "+quantity(folderSize)+" objects (µs)", quantity(small), "", "")
	printRow(os.Stdout, "taking a snapshot of all (µs)", quantity(large), times(most)+" of that", verdict(most, large/small))
	// They would keep what later steps delete.
	c, err := f.connect(ctx)
	for p, count := range taken {
		for i := 1; i <= count && err == nil; i++ {
			_, err = c.RemoveSnapshot(ctx, admin.SnapshotName{Bucket: p.data.bucket, Name: fmt.Sprint("s", i)})
		}
	}
	return err
}

func (f *fullBox) status(ctx context.Context) error {
	const calls = 200
	c, err := f.connect(ctx)
	if err != nil {
		return err
	}
	cpu, err := f.cpu(ctx, func() (err error) {
		for i := 0; i < calls && err == nil; i++ {
			_, err = c.Status(ctx)
		}
		return err
	})
	if err == nil {
		f.row("the status (ms of CPU)", cpu/calls, 1)
	}
	return err
}

// clients has the index read all over, and then fills the journal with small objects, which is what takes most memory.
func (f *fullBox) clients(ctx context.Context) error {
	const heads = 50_000
	cpu, err := f.cpu(ctx, func() error {
		_, _, err := load{address: f.address, clients: populationClients, least: heads}.run(ctx, func(c *client, i int) error {
			return c.do(http.MethodHead, f.data.object(f.first+int(scramble('r', i)%uint64(f.end-f.first))).path, "", nil, nil)
		})
		return err
	})
	now, _, errRSS := f.rss()
	if err := errors.Join(err, errRSS); err != nil {
		return err
	}
	printRow(os.Stdout, "HEAD at random (µs of CPU)", quantity(1000*cpu/heads), "", "")
	f.row("RSS after those (MiB)", now, 300)
	puts := f.pool / 40
	cpu, err = f.cpu(ctx, func() error {
		_, err := f.small.grow(ctx, fillClients, puts)
		return errors.Join(err, f.flush(ctx))
	})
	if err == nil {
		printRow(os.Stdout, "PUT of "+quantity(float64(puts))+" small objects by 256 clients, with reclaims (µs of CPU each)", quantity(1000*cpu/float64(puts)), "", "")
	}
	return err
}

// wakingRead includes the reading ahead that follows. That finds the synthetic packs absent, so this step comes last.
func (f *fullBox) wakingRead(ctx context.Context) error {
	if _, err := f.command(ctx, "sleep"); err != nil {
		return err
	}
	c := newClient(f.address)
	defer c.close()
	cpu, err := f.cpu(ctx, func() error { return c.get(f.small.data.object(0)) })
	if err == nil {
		f.row("a read that wakes a disk, with its reading ahead (ms of CPU)", cpu, 500)
	}
	return err
}
