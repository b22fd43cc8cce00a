package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"torpor/internal/admin"
)

const keptSnapshots = 60

// snapshots measures what it costs to keep and restore them.
func snapshots(ctx context.Context, o options) error {
	return o.inPair(ctx, func(p pair) error { return p.keeping(ctx) })
}

func (p *population) connect(ctx context.Context) (*admin.Client, error) {
	return admin.Connect(ctx, []string{p.path("hot1"), p.path("hot2")})
}

// snapshot takes one, and returns how many microseconds the request took.
func (p *population) snapshot(ctx context.Context, name string) (float64, error) {
	c, err := p.connect(ctx)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	_, err = c.AddSnapshot(ctx, admin.SnapshotName{Bucket: p.data.bucket, Name: name})
	return float64(time.Since(start).Microseconds()), err
}

// overwrite writes some objects again, and returns how many a second.
func (p *population) overwrite(ctx context.Context, first, count int) (float64, error) {
	_, rate, err := load{address: p.address, clients: populationClients, least: count}.put(ctx, p.data, first)
	return rate, err
}

func (p pair) growTo(ctx context.Context, small, large int) error {
	_, errSmall := p.small.grow(ctx, fillClients, small)
	_, errLarge := p.large.grow(ctx, fillClients, large)
	return errors.Join(errSmall, errLarge, p.small.flush(ctx), p.large.flush(ctx))
}

// keeping gives two buckets the same objects and overwrites. Only the second takes snapshots.
func (p pair) keeping(ctx context.Context) error {
	count := p.objects / 20
	c, err := p.large.connect(ctx)
	if err != nil {
		return err
	}
	if err := p.growTo(ctx, count, count); err != nil {
		return err
	}
	batch := count / keptSnapshots
	for i := range keptSnapshots {
		_, errPlain := p.small.overwrite(ctx, i*batch, batch)
		_, errKept := p.large.overwrite(ctx, i*batch, batch)
		_, err := p.large.snapshot(ctx, fmt.Sprint("s", i))
		if err := errors.Join(errPlain, errKept, err); err != nil {
			return err
		}
	}
	if _, err := c.SetSnapshotPolicy(ctx, admin.SnapshotPolicyChange{Bucket: p.large.data.bucket}); err != nil {
		return err
	}
	printHeading(os.Stdout, quantity(float64(count))+" objects", "no snapshot", fmt.Sprint(keptSnapshots, " snapshots"), "ratio", "target", "")
	if err := p.keptSpeeds(ctx, count); err != nil {
		return err
	}
	return p.restoring(ctx, c, count)
}

func (p pair) keptSpeeds(ctx context.Context, count int) error {
	// No key is overwritten twice, so each overwrite has a version to keep.
	batch, overwritten := count/p.turns(), map[*population]int{}
	for _, row := range []struct {
		name    string
		measure func(*population) (float64, error)
	}{
		{"PUT of new keys, 32 clients (/s)", func(pool *population) (float64, error) { return pool.grow(ctx, populationClients, batch/2) }},
		{"PUT over keys, 32 clients (/s)", func(pool *population) (float64, error) {
			overwritten[pool] += batch
			return pool.overwrite(ctx, overwritten[pool]-batch, batch)
		}},
		{"GET at random, 32 clients (/s)", func(pool *population) (float64, error) {
			return pool.load(populationClients, p.turnTime()).read(ctx, pool.data, batch*p.turns(), (*client).get)
		}},
		{"LIST, one client (keys/s)", func(pool *population) (float64, error) {
			return pool.load(1, p.turnTime()).list(ctx, pool.data, pool.end)
		}},
	} {
		if err := p.speed(row.name, 0.9, row.measure); err != nil {
			return err
		}
	}
	return nil
}

// restoring deletes so many objects and brings them back.
func (p pair) restoring(ctx context.Context, c *admin.Client, count int) error {
	const most = 30_000
	pool := p.large
	if _, err := pool.snapshot(ctx, "whole"); err != nil {
		return err
	}
	if err := pool.shrink(ctx, count); err != nil {
		return err
	}
	start := time.Now()
	report, err := c.Restore(ctx, admin.Restore{Bucket: pool.data.bucket, Snapshot: "whole", Paths: []string{""}})
	took := float64(time.Since(start).Milliseconds())
	if err != nil {
		return err
	}
	if report.Restored != count {
		return fmt.Errorf("%d of %d objects were restored", report.Restored, count)
	}
	for walk, s3 := (listing{data: pool.data, end: pool.end}), newClient(pool.address); walk.next < walk.end && err == nil; s3.close() {
		_, err = walk.step(s3)
	}
	if err == nil {
		printRow(os.Stdout, "restoring "+quantity(float64(count))+" deleted objects (ms)", "", quantity(took), "", "under "+quantity(most), verdict(most, took))
	}
	return err
}
