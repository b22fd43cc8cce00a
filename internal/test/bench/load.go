package main

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// load is a number of clients, each of which sends a request as soon as it has the last reply.
type load struct {
	address string
	clients int
	// It goes on until both of these are reached.
	time  time.Duration
	least int
}

// run numbers the requests from 0, and returns how many there were, and how many a second.
func (l load) run(ctx context.Context, request func(c *client, i int) error) (count int, rate float64, err error) {
	group, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	start := time.Now()
	for range l.clients {
		group.Go(func() error {
			c := newClient(l.address)
			defer c.close()
			for ctx.Err() == nil {
				i := next.Load()
				if i >= int64(l.least) && time.Since(start) >= l.time {
					return nil
				}
				if !next.CompareAndSwap(i, i+1) {
					continue
				}
				if err := request(c, int(i)); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	err = group.Wait()
	return int(next.Load()), float64(next.Load()) / time.Since(start).Seconds(), err
}

// put writes a dataset's objects from first on.
func (l load) put(ctx context.Context, d *dataset, first int) (count int, rate float64, err error) {
	return l.run(ctx, func(c *client, i int) error { return c.put(d.object(first + i)) })
}

// read picks at random among a dataset's first count objects.
func (l load) read(ctx context.Context, d *dataset, count int, read func(*client, object) error) (rate float64, err error) {
	_, rate, err = l.run(ctx, func(c *client, _ int) error { return read(c, d.object(rand.IntN(count))) })
	return rate, err
}

// list walks a dataset of count objects again and again with one client, and returns keys a second.
func (l load) list(ctx context.Context, d *dataset, count int) (float64, error) {
	var walk listing
	var keys int
	pages, rate, err := load{address: l.address, clients: 1, time: l.time, least: 1}.run(ctx, func(c *client, _ int) error {
		if walk.next == walk.end {
			walk = listing{data: d, end: count}
		}
		n, err := walk.step(c)
		keys += n
		return err
	})
	return rate * float64(keys) / float64(pages), err
}
