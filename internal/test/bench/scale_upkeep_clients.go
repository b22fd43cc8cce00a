package main

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// calmTime is how long the clients are timed before each job.
	calmTime = time.Second
	// The writers overwrite smallKeys objects again and again, so that they add nothing to a job, and the readers read them.
	smallKeys = 64
)

func smallObjects() *dataset { return newDataset("small", 4*kib) }

// inCompany runs a job, and notes the clients' 99th percentiles just before it and during it.
func (r *upkeepRun) inCompany(ctx context.Context, name string, job func() error) error {
	if r.clients == 0 {
		return job()
	}
	small := smallObjects()
	if _, _, err := (load{address: r.box.address, clients: r.clients, least: smallKeys}).put(ctx, small, 0); err != nil {
		return err
	}
	calm := func() error {
		time.Sleep(calmTime)
		return nil
	}
	if err := r.timeClients(name+" before ", small, calm); err != nil {
		return err
	}
	return r.timeClients(name+" during ", small, job)
}

// timeClients has each client send a request as soon as it has the last reply, for as long as meanwhile runs.
func (r *upkeepRun) timeClients(row string, small *dataset, meanwhile func() error) error {
	var clients errgroup.Group
	var over atomic.Bool
	var mu sync.Mutex
	waits := map[string][]time.Duration{}
	for method, request := range map[string]func(*client, object) error{"PUT": (*client).put, "GET": (*client).get} {
		for first := range r.clients {
			clients.Go(func() (err error) {
				c := newClient(r.box.address)
				defer c.close()
				var own []time.Duration
				for i := first; err == nil && (!over.Load() || own == nil); i += r.clients {
					o, start := small.object(i%smallKeys), time.Now()
					err = request(c, o)
					own = append(own, time.Since(start))
				}
				mu.Lock()
				defer mu.Unlock()
				waits[method] = append(waits[method], own...)
				return err
			})
		}
	}
	err := meanwhile()
	over.Store(true)
	err = errors.Join(err, clients.Wait())
	for method, all := range waits {
		slices.Sort(all)
		r.got[row+method] = float64(all[len(all)*99/100].Microseconds())
	}
	return err
}
