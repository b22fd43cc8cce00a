package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// The jobs that upkeep measures.
const (
	oneColumn   = "reclaim, one column"
	wholeStripe = "reclaim, whole stripes"
	scrubJob    = "scrub"
	rebuildJob  = "rebuild of a data disk"
)

const (
	upkeepObjectSize = 10 * mib
	// columnObjects nearly fill three packs. A backlog of four would be spread over the gear.
	columnObjects = 19
	dataDisks     = 4
)

// company is the clients that are at work during a job: so many writers, and as many readers.
type company struct {
	name    string
	clients int
}

func companies() []company { return []company{{"alone", 0}, {"light", 1}, {"heavy", 16}} }

// upkeep measures reclaim, scrub and rebuild: alone beside plain I/O, and with clients for what they suffer.
func upkeep(ctx context.Context, o options) error {
	all := results{}
	for round := range o.rounds {
		for _, c := range companies() {
			// A job that gives way to clients is slow, so those runs have one round.
			chosen := o.columns == defaultColumns || slices.Contains(strings.Split(o.columns, ","), c.name)
			if !chosen || round > 0 && c.clients > 0 {
				continue
			}
			fmt.Fprintf(os.Stderr, "upkeep, round %d of %d: %s\n", round+1, o.rounds, c.name)
			run := upkeepRun{company: c, got: figures{}, data: newDataset("bulk", upkeepObjectSize)}
			measure := func(dir string) error { return run.measure(ctx, o.torpor, dir) }
			if o.hot != "" && c.clients > 0 {
				measure = withHotDisksIn(o.hot, measure)
			}
			if err := o.inScratch(measure); err != nil {
				return err
			}
			all[c.name] = append(all[c.name], run.got)
		}
	}
	printUpkeep(os.Stdout, all)
	return nil
}

// withHotDisksIn gives a box's hot disks a device of their own, as they have in a real one.
func withHotDisksIn(hot string, use func(dir string) error) func(dir string) error {
	return func(dir string) error {
		return options{dir: hot}.inScratch(func(elsewhere string) error {
			for _, name := range []string{"hot1", "hot2"} {
				target := filepath.Join(elsewhere, name)
				if err := errors.Join(os.Mkdir(target, 0o700), os.Symlink(target, filepath.Join(dir, name))); err != nil {
					return err
				}
			}
			return use(dir)
		})
	}
}

// upkeepRun takes one pool through all the jobs.
type upkeepRun struct {
	*box
	company
	got     figures
	data    *dataset
	written int
}

func (r *upkeepRun) measure(ctx context.Context, program, dir string) (err error) {
	if r.box, err = newBox(ctx, program, dir, ""); err != nil {
		return err
	}
	// A simulated spin-up is no part of a job's speed. [power] is the config's last table.
	config, err := os.ReadFile(r.path("torpor.toml"))
	if err == nil {
		err = os.WriteFile(r.path("torpor.toml"), append(config, "spin_up = \"1ms\"\n"...), 0o600)
	}
	if err == nil {
		err = r.serve()
	}
	if err != nil {
		return err
	}
	defer r.stop(syscall.SIGKILL)
	for _, step := range []func(context.Context) error{r.makeBuckets, r.wholeStripes, r.scrub, r.rebuild, r.oneColumn, r.readBack} {
		if err := step(ctx); err != nil {
			return r.explain(err)
		}
	}
	_, r.got["RSS"], err = r.rss()
	return err
}

func (r *upkeepRun) makeBuckets(ctx context.Context) error {
	for _, d := range []*dataset{r.data, smallObjects()} {
		if err := r.await(ctx, func(c *client) error { return c.makeBucket(d.bucket) }); err != nil {
			return err
		}
	}
	return nil
}

// backlog fills the journal for so many columns, and leaves only the given disks spinning, which steers reclaim.
func (r *upkeepRun) backlog(ctx context.Context, columns int, up ...string) error {
	if _, err := r.command(ctx, "sleep"); err != nil {
		return err
	}
	count, _, err := load{address: r.box.address, clients: 2, least: columns * columnObjects}.put(ctx, r.data, r.written)
	if r.written += count; err != nil {
		return err
	}
	wake := []string{"wake"}
	for _, name := range up {
		wake = append(wake, r.path(name))
	}
	_, err = r.command(ctx, wake...)
	return err
}

// oneColumn first makes stripes of one pack, for another to join.
func (r *upkeepRun) oneColumn(ctx context.Context) error {
	if err := r.backlog(ctx, 1, "data1", "parity1", "parity2"); err != nil {
		return err
	}
	if _, err := r.command(ctx, "flush"); err != nil {
		return err
	}
	return r.reclaim(ctx, oneColumn, 1, "data2", "parity1", "parity2")
}

func (r *upkeepRun) wholeStripes(ctx context.Context) error {
	return r.reclaim(ctx, wholeStripe, dataDisks)
}

func (r *upkeepRun) reclaim(ctx context.Context, job string, columns int, up ...string) error {
	before, err := r.coldFiles()
	if err == nil {
		err = r.backlog(ctx, columns, up...)
	}
	if err != nil {
		return err
	}
	return r.job(ctx, job, []string{"flush"}, func(after coldFiles) (plainWork, error) {
		made, replaced := after.without(before), before.without(after)
		work := plainWork{write: made}
		if got := made.disks(); got != columns+2 || (len(replaced) > 0) != (columns == 1) {
			return work, fmt.Errorf("it wrote %d disks and replaced %d files, which is another kind of reclaim", got, len(replaced))
		}
		// The journal and the old parity are gone, so new files of the same sizes stand in for them.
		for _, f := range made {
			if f.isPack() {
				work.read = append(work.read, coldFile{"hot1", f.path, f.size})
			} else if columns == 1 {
				work.read = append(work.read, f)
			}
		}
		return work, nil
	})
}

func (r *upkeepRun) scrub(ctx context.Context) error {
	return r.job(ctx, scrubJob, []string{"scrub"}, func(all coldFiles) (plainWork, error) { return plainWork{read: all}, nil })
}

func (r *upkeepRun) rebuild(ctx context.Context) error {
	const lost = "data3"
	if err := errors.Join(os.RemoveAll(r.path(lost)), os.Mkdir(r.path(lost), 0o700)); err != nil {
		return err
	}
	return r.job(ctx, rebuildJob, []string{"disk", "replace", r.path(lost)}, func(all coldFiles) (plainWork, error) {
		work := plainWork{write: all.on(lost)}
		for _, source := range []string{"data1", "data2", "data4", "parity1"} {
			work.read = append(work.read, all.on(source)...)
		}
		return work, nil
	})
}

func (r *upkeepRun) readBack(ctx context.Context) error {
	const every = 10
	_, _, err := load{address: r.box.address, clients: 1, least: r.written / every}.run(ctx, func(c *client, i int) error {
		return c.get(r.data.object(i * every))
	})
	return err
}

// job times a command. plain says what that read and wrote, given the files that it left.
func (r *upkeepRun) job(ctx context.Context, name string, args []string, plain func(coldFiles) (plainWork, error)) error {
	if err := forgetPages(r.dir); err != nil {
		return err
	}
	var took time.Duration
	run := func() error {
		start := time.Now()
		_, err := r.command(ctx, args...)
		took = time.Since(start)
		return err
	}
	if err := r.inCompany(ctx, name, run); err != nil {
		return err
	}
	files, err := r.coldFiles()
	if err != nil {
		return err
	}
	work, err := plain(files)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	moved := float64(work.read.size()+work.write.size()) / mib
	r.got[name+" MiB"], r.got[name] = moved, moved/took.Seconds()
	fmt.Fprintf(os.Stderr, "  %s: %.1f s\n", name, took.Seconds())
	if r.clients > 0 {
		return nil
	}
	if err := forgetPages(r.dir); err != nil {
		return err
	}
	took, err = work.run(r.dir)
	r.got[name+" plain"] = moved / took.Seconds()
	return err
}

func printUpkeep(w io.Writer, r results) {
	jobs := []string{oneColumn, wholeStripe, scrubJob, rebuildJob}
	alone := companies()[0].name
	printHeading(w, "job, with no page cached", "MiB read and written", "Torpor (MiB/s)", "plain I/O (MiB/s)", "ratio", "target", "")
	for _, job := range jobs {
		ours, plain := r.median(alone, job), r.median(alone, job+" plain")
		printRow(w, job, quantity(r.median(alone, job+" MiB")), quantity(ours), quantity(plain), times(ours/plain), "0.80x", verdict(ours, 0.8*plain))
	}
	printHeading(w, "job", "its MiB/s", "4 KiB requests", "p99 before (µs)", "p99 during (µs)", "ratio", "target", "")
	for _, c := range companies()[1:] {
		for _, job := range jobs {
			for _, method := range []string{"PUT", "GET"} {
				before, during := r.median(c.name, job+" before "+method), r.median(c.name, job+" during "+method)
				printRow(w, job, quantity(r.median(c.name, job)), fmt.Sprintf("%s, %d of %d clients", method, c.clients, 2*c.clients),
					quantity(before), quantity(during), times(during/before), "2x", verdict(2*before, during))
			}
		}
	}
	printHeading(w, "peak RSS during these jobs", "MiB", "target", "")
	for _, c := range companies() {
		printRow(w, fmt.Sprintf("%d clients", 2*c.clients), quantity(r.median(c.name, "RSS")), "200", verdict(200, r.median(c.name, "RSS")))
	}
}
