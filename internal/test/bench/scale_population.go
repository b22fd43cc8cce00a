package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"syscall"
	"time"
)

const (
	populationClients = 32
	// fillClients share each sync among more requests, which shortens the run.
	fillClients          = 256
	populationObjectSize = 256
	// deleteBatch is the most keys that DeleteObjects takes.
	deleteBatch = 1000
)

// population is a running box that holds the objects of a dataset from first up to end.
type population struct {
	*box
	data       *dataset
	first, end int
	// peak is the highest RSS, in MiB, of the box's servers so far.
	peak float64
}

func (o options) inPopulation(ctx context.Context, use func(*population) error) error {
	return o.inScratch(func(dir string) error {
		b, err := startBox(ctx, o.torpor, dir, "")
		if err != nil {
			return err
		}
		defer func() {
			if b.process != nil {
				b.stop(syscall.SIGKILL)
			}
		}()
		p := &population{box: b, data: newDataset("objects", populationObjectSize)}
		if err := prepareBucket(ctx, b.process, p.data); err != nil {
			return err
		}
		return use(p)
	})
}

func (p *population) load(clients int, duration time.Duration) load {
	return load{address: p.address, clients: clients, time: duration, least: 1}
}

// grow adds objects, and returns how many a second.
func (p *population) grow(ctx context.Context, clients, count int) (float64, error) {
	added, rate, err := load{address: p.address, clients: clients, least: count}.put(ctx, p.data, p.end)
	p.end += added
	return rate, err
}

// shrink deletes the first objects, in whole batches.
func (p *population) shrink(ctx context.Context, count int) error {
	batches, _, err := load{address: p.address, clients: 2, least: count / deleteBatch}.run(ctx, func(c *client, batch int) error {
		body := []byte("<Delete><Quiet>true</Quiet>")
		for i := range deleteBatch {
			body = fmt.Appendf(body, "<Object><Key>%s</Key></Object>", p.data.key(p.first+batch*deleteBatch+i))
		}
		return c.do(http.MethodPost, "/"+p.data.bucket, "delete=", append(body, "</Delete>"...), func(reply *http.Response) error {
			result, err := io.ReadAll(io.LimitReader(reply.Body, maxPageSize))
			if bytes.Contains(result, []byte("<Error>")) {
				return fmt.Errorf("not all were deleted: %.300s", result)
			}
			return err
		})
	})
	p.first += batches * deleteBatch
	return err
}

// repeat sends a request with one client, at least once, and returns how many a second.
func (p *population) repeat(ctx context.Context, duration time.Duration, request func(*client) error) (float64, error) {
	_, rate, err := p.load(1, duration).run(ctx, func(c *client, _ int) error { return request(c) })
	return rate, err
}

func (p *population) firstPage(c *client) error {
	walk := listing{data: p.data, next: p.first, end: p.end}
	_, err := walk.step(c)
	return err
}

// firstFolders lists so many common prefixes, and checks them.
func (p *population) firstFolders(c *client, count int) error {
	page, err := c.page(p.data.bucket, url.Values{"delimiter": {"/"}, "max-keys": {strconv.Itoa(count)}})
	for i := 0; i < count && err == nil; i++ {
		var got []byte
		got, page, _ = element(page, "<CommonPrefixes><Prefix>")
		key := p.data.key(p.first + i*folderSize)
		if !bytes.HasSuffix(got, []byte("/")) || !bytes.HasPrefix([]byte(key), got) {
			err = fmt.Errorf("LIST gives %q as the folder of %s", got, key)
		}
	}
	return err
}

func (p *population) flush(ctx context.Context) error {
	_, err := p.command(ctx, "flush")
	return err
}

// reclaimCost returns the bytes that the server writes, to all disks, to reclaim so many new objects.
func (p *population) reclaimCost(ctx context.Context, count int) (float64, error) {
	if err := p.flush(ctx); err != nil {
		return 0, err
	}
	if _, err := p.grow(ctx, populationClients, count); err != nil {
		return 0, err
	}
	before, err := p.counter("io", "write_bytes")
	if err == nil {
		err = p.flush(ctx)
	}
	after, errAfter := p.counter("io", "write_bytes")
	return after - before, errors.Join(err, errAfter)
}

// indexDirs lists where the index may be.
func (p *population) indexDirs() []string {
	return []string{p.path("hot1/index"), p.path("hot2/index")}
}

// indexCost returns the space that the index takes for each object.
func (p *population) indexCost() (float64, error) {
	// A compaction may delete a table under the walk.
	for range 10 {
		for _, dir := range p.indexDirs() {
			if size, err := treeSize(dir); err == nil {
				return float64(size) / float64(p.end-p.first), nil
			}
		}
	}
	return 0, errors.New("no hot disk has an index")
}

func (p *population) peakRSS() (float64, error) {
	_, peak, err := p.rss()
	p.peak = max(p.peak, peak)
	return p.peak, err
}

// ending is how a server comes to need a restart.
type ending int

const (
	stopped ending = iota
	indexLost
)

// restart returns the milliseconds from the start of a new server until it answers a HEAD of
// the newest object. A GET would add a simulated spin-up.
func (p *population) restart(ctx context.Context, how ending) (float64, error) {
	if _, err := p.peakRSS(); err != nil {
		return 0, err
	}
	p.stop(syscall.SIGTERM)
	if how == indexLost {
		for _, dir := range p.indexDirs() {
			if err := os.RemoveAll(dir); err != nil {
				return 0, err
			}
		}
	}
	start := time.Now()
	if err := p.serve(); err != nil {
		return 0, err
	}
	err := p.await(ctx, func(c *client) error { return c.stat(p.data.object(p.end - 1)) })
	return float64(time.Since(start).Milliseconds()), err
}
