package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"
)

// The columns of the results.
const (
	torporColumn   = "torpor"
	minioColumn    = "minio"
	seaweedColumn  = "seaweedfs"
	nothingColumn  = "nothing"
	coldColumn     = "cold"
	machineColumn  = "machine"
	smbColumn      = "smb"
	defaultColumns = "torpor,minio,seaweedfs,nothing,cold,machine,smb"
)

// settleTime is how long a server is left alone before its memory counts as idle.
const settleTime = 2 * time.Second

// comparison is a run of "make bench".
type comparison struct {
	options
	workloads []workload
}

func compare(ctx context.Context, o options) error {
	c := comparison{o, chosenWorkloads(o.only)}
	all := results{}
	for round := range o.rounds {
		for column := range strings.SplitSeq(o.columns, ",") {
			if column == smbColumn && os.Geteuid() != 0 {
				fmt.Fprintln(os.Stderr, "SMB is left out, since Samba needs root")
				continue
			}
			fmt.Fprintf(os.Stderr, "round %d of %d: %s\n", round+1, o.rounds, column)
			got := figures{}
			if err := o.inScratch(func(dir string) error { return c.measure(ctx, column, dir, got) }); err != nil {
				return fmt.Errorf("%s: %w", column, err)
			}
			all[column] = append(all[column], got)
		}
	}
	all.print(os.Stdout)
	return nil
}

func (c comparison) measure(ctx context.Context, column, dir string, into figures) error {
	var p *process
	var err error
	switch column {
	case torporColumn:
		var b *box
		if b, err = newBox(ctx, c.torpor, dir, ""); err == nil {
			err = b.serve()
			p = b.process
		}
	case minioColumn:
		p, err = startMinIO(dir)
	case seaweedColumn:
		p, err = startSeaweedFS(dir)
	case nothingColumn:
		p, err = startNothing(dir)
	case coldColumn:
		return c.measureCold(ctx, dir, into)
	case smbColumn:
		return c.measureSMB(ctx, into)
	case machineColumn:
		return c.measureMachine(dir, into)
	default:
		return fmt.Errorf("no such column: choose among %s", defaultColumns)
	}
	if err != nil {
		return err
	}
	defer p.stop(syscall.SIGKILL)
	return p.explain(c.measureServer(ctx, p, column != nothingColumn, into))
}

func (c comparison) measureServer(ctx context.Context, p *process, stores bool, into figures) error {
	if stores {
		if err := prepareBucket(ctx, p, newDataset("first", 1)); err != nil {
			return err
		}
	}
	time.Sleep(settleTime)
	idle, _, err := p.rss()
	if err != nil {
		return err
	}
	for _, w := range c.workloads {
		if err := w.measure(ctx, p, c.time, stores, into); err != nil {
			return err
		}
	}
	if stores {
		into["RSS, idle"] = idle
		_, into["RSS, peak"], err = p.rss()
	}
	return err
}

func (c comparison) measureMachine(dir string, into figures) (err error) {
	large := workloads()[2]
	into["MD5"] = md5Speed(large.data.content(0), c.time/2)
	into["write"], err = plainWriteSpeed(dir, large.data.content(0), large.clients, c.time)
	return err
}

// measureCold reads from the gear with the cache off, and again without its two fullest data disks.
func (c comparison) measureCold(ctx context.Context, dir string, into figures) error {
	b, err := startBox(ctx, c.torpor, dir, `cache_size = "0"`)
	if err != nil {
		return err
	}
	defer func() { b.stop(syscall.SIGKILL) }()
	counts := make([]int, len(c.workloads))
	for i, w := range c.workloads {
		if counts[i], _, err = w.fill(ctx, b.process, c.time); err != nil {
			return b.explain(err)
		}
		if _, err := b.command(ctx, "flush"); err != nil {
			return err
		}
	}
	read := func(state string) error {
		syscall.Sync()
		for i, w := range c.workloads {
			if into[state+" GET "+w.label], err = w.get(ctx, b.process, counts[i], c.time); err != nil {
				return b.explain(err)
			}
		}
		return nil
	}
	if _, err := b.command(ctx, "wake"); err != nil {
		return err
	}
	if err := read("healthy"); err != nil {
		return err
	}
	if err := b.loseTwoDisks(ctx, c.workloads[0].data); err != nil {
		return err
	}
	// After a restart the simulated disks sleep, and a spin-up is not what this measures.
	if _, err := b.command(ctx, "wake"); err != nil {
		return err
	}
	return read("degraded")
}

// loseTwoDisks restarts the server without the data disks that hold the most of the first objects.
func (b *box) loseTwoDisks(ctx context.Context, d *dataset) (err error) {
	b.stop(syscall.SIGTERM)
	disks, sizes := []string{"data1", "data2", "data3", "data4"}, map[string]int64{}
	for _, name := range disks {
		if sizes[name], err = treeSize(b.path(name)); err != nil {
			return err
		}
	}
	slices.SortFunc(disks, func(a, b string) int { return cmp.Compare(sizes[b], sizes[a]) })
	for _, name := range disks[:2] {
		if err := os.RemoveAll(b.path(name)); err != nil {
			return err
		}
	}
	if err := b.serve(); err != nil {
		return err
	}
	return b.await(ctx, func(c *client) error { return c.get(d.object(0)) })
}
