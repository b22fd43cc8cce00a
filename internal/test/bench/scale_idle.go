package main

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

const (
	// idleSettling lets the kernel write what is dirty, which it does within 35 s.
	idleSettling = 40 * time.Second
	wearObjects  = 16
	idleObjects  = 5000
)

// idle measures what the hot disks are written for large objects, and then what the same server costs at rest.
func idle(ctx context.Context, o options) error {
	return o.inScratch(func(dir string) error {
		b, err := startBox(ctx, o.torpor, dir, "")
		if err != nil {
			return err
		}
		defer b.stop(syscall.SIGKILL)
		wear, err := b.hotWear(ctx)
		if err != nil {
			return b.explain(err)
		}
		cost, err := b.idleCost(ctx, o.watch)
		if err != nil {
			return b.explain(err)
		}
		printHeading(os.Stdout, "idle, and the hot disks' wear", "figure", "target", "")
		during := fmt.Sprintf(" in %.0f s", o.watch.Seconds())
		printRow(os.Stdout, "CPU"+during+" (% of a core)", fmt.Sprintf("%.3f", cost.cpu), "0.1", verdict(0.1, cost.cpu))
		printRow(os.Stdout, "bytes written"+during, quantity(cost.written), "0", verdict(0, cost.written))
		printRow(os.Stdout, "files changed on the hot disks"+during, quantity(cost.changed), "0", verdict(0, cost.changed))
		printRow(os.Stdout, "RSS at rest, after the work (MiB)", quantity(cost.rss), "50", verdict(50, cost.rss))
		printRow(os.Stdout, "written to a hot disk, for each byte of 64 MiB objects", times(wear), "1.3x", verdict(1.3, wear))
		return nil
	})
}

// hotWear follows large objects through PUT, reclaim and GET. Whatever the
// process writes and the cold disks do not keep is charged to the hot ones.
// Those mirror the journal, so all beyond one copy is charged to the same disk.
func (b *box) hotWear(ctx context.Context) (float64, error) {
	d := newDataset("large", 64*mib)
	if err := b.await(ctx, func(c *client) error { return c.makeBucket(d.bucket) }); err != nil {
		return 0, err
	}
	before, err := b.writtenToHot()
	if err != nil {
		return 0, err
	}
	l := load{address: b.address, clients: 2, least: wearObjects}
	if _, _, err := l.put(ctx, d, 0); err != nil {
		return 0, err
	}
	if _, err := b.command(ctx, "flush"); err != nil {
		return 0, err
	}
	if _, _, err := l.run(ctx, func(c *client, i int) error { return c.get(d.object(i)) }); err != nil {
		return 0, err
	}
	// The cache is filled in the background.
	if err := pause(ctx, 5*time.Second); err != nil {
		return 0, err
	}
	after, err := b.writtenToHot()
	return (after-before)/float64(wearObjects*d.size) - 1, err
}

func (b *box) writtenToHot() (float64, error) {
	written, err := b.counter("io", "write_bytes")
	if err != nil {
		return 0, err
	}
	if written == 0 {
		return 0, fmt.Errorf("the kernel counts no writes to %s: give -dir a directory on a disk", b.dir)
	}
	for _, name := range []string{"data1", "data2", "data3", "data4", "parity1", "parity2"} {
		size, err := treeSize(b.path(name))
		if err != nil {
			return 0, err
		}
		written -= float64(size)
	}
	return written, nil
}

type idleCost struct{ cpu, written, changed, rss float64 }

func (b *box) idleCost(ctx context.Context, watch time.Duration) (cost idleCost, err error) {
	if err := b.workAndRest(ctx); err != nil {
		return cost, err
	}
	before, err := b.usage()
	if err != nil {
		return cost, err
	}
	if err := pause(ctx, watch); err != nil {
		return cost, err
	}
	after, err := b.usage()
	if err != nil {
		return cost, err
	}
	cost.cpu = 100 * float64(after.cpu-before.cpu) / float64(after.at.Sub(before.at))
	cost.written = after.written - before.written
	if cost.changed, err = changedSince(before.at, b.path("hot1"), b.path("hot2")); err != nil {
		return cost, err
	}
	cost.rss, _, err = b.rss()
	return cost, err
}

func (b *box) workAndRest(ctx context.Context) error {
	d := newDataset("small", 4*kib)
	if err := prepareBucket(ctx, b.process, d); err != nil {
		return err
	}
	if _, _, err := (load{address: b.address, clients: 32, least: idleObjects}).put(ctx, d, 0); err != nil {
		return err
	}
	for _, name := range []string{"flush", "sleep"} {
		if _, err := b.command(ctx, name); err != nil {
			return err
		}
	}
	return pause(ctx, idleSettling)
}

// usage is what a process has used so far.
type usage struct {
	at      time.Time
	cpu     time.Duration
	written float64
}

// usage reads the scheduler's nanoseconds, since the ticks in stat are too coarse. Go keeps its threads, so none is missed.
func (p *process) usage() (u usage, err error) {
	u.at = time.Now()
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.command.Process.Pid))
	if err != nil {
		return u, err
	}
	for _, thread := range threads {
		var ran int64
		text, err := os.ReadFile(thread)
		if err == nil {
			_, err = fmt.Sscan(string(text), &ran)
		}
		if err != nil {
			return u, err
		}
		u.cpu += time.Duration(ran)
	}
	if u.cpu == 0 {
		return u, fmt.Errorf("the kernel gives no schedstat for process %d", p.command.Process.Pid)
	}
	u.written, err = p.counter("io", "write_bytes")
	return u, err
}

// changedSince counts files and directories. A removal changes the directory.
func changedSince(since time.Time, dirs ...string) (changed float64, err error) {
	for _, dir := range dirs {
		err := filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
			if err == nil && info.ModTime().After(since) {
				changed++
			}
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	return changed, nil
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
