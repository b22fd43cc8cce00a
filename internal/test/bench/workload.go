package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"
)

// workload is the work on objects of one size.
type workload struct {
	label   string
	data    *dataset
	clients int
	// least is how many objects even the slowest server must take, for the reads to choose from.
	least int
}

func workloads() []workload {
	return []workload{
		{"4 KiB", newDataset("small", 4*kib), 32, 2000},
		{"1 MiB", newDataset("medium", mib), 8, 128},
		{"64 MiB", newDataset("large", 64*mib), 2, 4},
	}
}

func chosenWorkloads(only string) []workload {
	return slices.DeleteFunc(workloads(), func(w workload) bool { return !strings.Contains(w.data.bucket, only) })
}

func (w workload) small() bool { return w.data.size < mib }

// inUnits turns requests a second into what the table gives.
func (w workload) inUnits(rate float64) float64 {
	if w.small() {
		return rate
	}
	return rate * float64(w.data.size) / mib
}

func (w workload) load(p *process, duration time.Duration) load {
	return load{address: p.address, clients: w.clients, time: duration, least: 1}
}

// fill makes the bucket and measures PUT. It returns how many objects there are.
func (w workload) fill(ctx context.Context, p *process, duration time.Duration) (count int, speed float64, err error) {
	if err := prepareBucket(ctx, p, w.data); err != nil {
		return 0, 0, err
	}
	l := w.load(p, duration)
	l.least = w.least
	// What a server left unsynced must not slow the next measurement.
	defer syscall.Sync()
	count, rate, err := l.put(ctx, w.data, 0)
	return count, w.inUnits(rate), err
}

// prepareBucket returns when the bucket takes writes. A server may allocate at the first one.
func prepareBucket(ctx context.Context, p *process, d *dataset) error {
	if err := p.await(ctx, func(c *client) error { return c.makeBucket(d.bucket) }); err != nil {
		return err
	}
	return p.await(ctx, func(c *client) error { return c.put(d.object(0)) })
}

func (w workload) get(ctx context.Context, p *process, count int, duration time.Duration) (float64, error) {
	rate, err := w.load(p, duration).read(ctx, w.data, count, (*client).get)
	return w.inUnits(rate), err
}

// measure runs all of the workload. lists is false for a server that keeps no names.
func (w workload) measure(ctx context.Context, p *process, duration time.Duration, lists bool, into figures) (err error) {
	var count int
	if count, into["PUT "+w.label], err = w.fill(ctx, p, duration); err != nil {
		return fmt.Errorf("writing %s: %w", w.label, err)
	}
	if into["GET "+w.label], err = w.get(ctx, p, count, duration); err != nil || !w.small() {
		return err
	}
	if into["HEAD"], err = w.load(p, duration).read(ctx, w.data, count, (*client).stat); err != nil || !lists {
		return err
	}
	into["LIST"], err = w.load(p, duration).list(ctx, w.data, count)
	return err
}
