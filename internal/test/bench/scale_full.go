package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"
)

// leastSynthetic objects fill whole stripes and whole folders.
const leastSynthetic = 4000

// fullBox is a running box with a synthetic bucket, and with a bucket of one folder whose bytes are on the cold disks.
type fullBox struct {
	// population is the synthetic bucket. Its objects can be listed and deleted, but have no bytes.
	*population
	synthetic synthetic
	small     *population
	options
}

// fullSteps print the rows of the table. Each leaves the server running.
var fullSteps = []struct {
	name string
	run  func(*fullBox, context.Context) error
}{
	{"lifecycle", (*fullBox).lifecycle},
	{"snapshot", (*fullBox).snapshotting},
	{"status", (*fullBox).status},
	{"clients", (*fullBox).clients},
	{"compact", (*fullBox).compaction},
	{"start", (*fullBox).starts},
	{"cache", (*fullBox).largestCache},
	{"wake", (*fullBox).wakingRead},
}

// full measures the work whose cost could grow with the pool.
func full(ctx context.Context, o options) error {
	if o.pool < leastSynthetic || o.pool%leastSynthetic != 0 {
		return fmt.Errorf("-pool must be a multiple of %d", leastSynthetic)
	}
	return o.inPopulation(ctx, func(small *population) error {
		f := &fullBox{small: small, options: o, population: &population{box: small.box, data: newDataset("synthetic", 0), end: o.pool}}
		f.synthetic = synthetic{data: f.data, objects: o.pool, written: time.Now()}
		if err := f.fill(ctx); err != nil {
			return f.explain(err)
		}
		printHeading(os.Stdout, quantity(float64(o.pool))+" objects in "+quantity(float64(f.synthetic.packs()))+" packs", "measured", "target", "")
		for _, step := range fullSteps {
			if o.steps != "" && !slices.Contains(strings.Split(o.steps, ","), step.name) {
				continue
			}
			if err := step.run(f, ctx); err != nil {
				return f.explain(fmt.Errorf("%s: %w", step.name, err))
			}
		}
		peak, err := f.peakRSS()
		f.row("peak RSS, through all of the above (MiB)", peak, 512)
		return err
	})
}

func (f *fullBox) fill(ctx context.Context) error {
	if _, err := f.small.grow(ctx, populationClients, folderSize); err != nil {
		return err
	}
	if err := f.await(ctx, func(c *client) error { return c.makeBucket(f.data.bucket) }); err != nil {
		return err
	}
	if err := f.flush(ctx); err != nil {
		return err
	}
	f.stop(syscall.SIGTERM)
	// Without the cache, the small bucket's reads go to the cold disks.
	for _, name := range hotDisks {
		if err := os.RemoveAll(f.path(name + "/torpor.cache")); err != nil {
			return err
		}
	}
	if err := f.synthetic.write(f.box); err != nil {
		return err
	}
	return f.start(ctx)
}

// start runs a new server, and returns once it answers for the last synthetic object.
func (f *fullBox) start(ctx context.Context) error {
	if err := f.serve(); err != nil {
		return err
	}
	_, _, size := f.synthetic.place(f.end - 1)
	return f.await(ctx, func(c *client) error {
		return c.do(http.MethodHead, f.data.object(f.end-1).path, "", nil, func(reply *http.Response) error {
			if reply.ContentLength != size {
				return fmt.Errorf("the length is %d, not %d", reply.ContentLength, size)
			}
			return nil
		})
	})
}

// halt stops the server, and keeps its peak of memory.
func (f *fullBox) halt(signal syscall.Signal) error {
	_, err := f.peakRSS()
	f.stop(signal)
	return err
}

// row prints a figure that must stay under most.
func (*fullBox) row(name string, figure, most float64) {
	text := quantity(figure)
	if figure < 10 {
		text = fmt.Sprintf("%.2f", figure)
	}
	printRow(os.Stdout, name, text, quantity(most), verdict(most, figure))
}

// settle waits until the server is idle, and returns the CPU time that it has used.
func (f *fullBox) settle(ctx context.Context) (time.Duration, error) {
	const look, idle = time.Second, 5 * time.Millisecond
	last, err := f.usage()
	for err == nil && ctx.Err() == nil {
		time.Sleep(look)
		before := last
		if last, err = f.usage(); last.cpu-before.cpu < idle {
			break
		}
	}
	return last.cpu, errors.Join(err, ctx.Err())
}

// cpu returns the milliseconds of CPU time that the server spends on some work, and on all that follows from it.
func (f *fullBox) cpu(ctx context.Context, work func() error) (float64, error) {
	before, err := f.settle(ctx)
	if err == nil {
		err = work()
	}
	if err != nil {
		return 0, err
	}
	after, err := f.settle(ctx)
	return milliseconds(after - before), err
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
