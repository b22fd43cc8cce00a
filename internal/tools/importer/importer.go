// Package importer copies a directory, or the buckets of another S3 store, into Torpor. It is an S3 client
// of the server and keeps no state: what the server holds tells the next run where this one stopped.
package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"torpor/internal/remote"
)

// Replace says which of Torpor's objects give way to a different one of the source's.
type Replace int

// Whatever is not replaced is reported.
const (
	ReplaceNone Replace = iota
	// ReplaceOlder replaces an object that was stored before the source's last changed.
	ReplaceOlder
	ReplaceAll
)

// Options are the same for all jobs of a run.
type Options struct {
	// Transfers is how many objects are copied at once.
	Transfers int
	Replace   Replace
	// Metadata compares the metadata and tags of all objects that Torpor has already, and takes the source's.
	Metadata bool
	DryRun   bool
	// Shares are the buckets in which every directory gets a marker, for its time and mode. In others only an empty one does.
	Shares []string
	// MakeBucket makes a bucket that is missing. If it is nil, S3's own request does.
	MakeBucket func(ctx context.Context, name string) error
	// Backoff is the pause before a request's second attempt, a second by default. It doubles with each further one.
	Backoff time.Duration
	// PartSize is the least size of the parts that a large object is cut into, 64 MiB by default.
	PartSize int64
	// Move, if not nil, has each file deleted once this has read it back. Every job must be of a Directory that is Moving.
	Move ReadBack
	// BatchSize bounds the bytes that a move copies before it deletes any, 8 GiB by default.
	BatchSize int64
	// Progress, if not nil, is told of the bytes dealt with, from several goroutines. It costs a second listing.
	Progress func(done, total int64)
}

// A Job copies what is in From to a bucket, under a prefix.
type Job struct {
	From           Source
	Bucket, Prefix string
}

// run is one call of Run.
type run struct {
	Options
	torpor *remote.Conn
	// accessKey is the start of any access key that Torpor takes from a command.
	accessKey string
	tally     *tally
	done      atomic.Int64
	total     int64
	// checkedFolder is the last BUCKET/FOLDER/ that was found to hide no file.
	checkedFolder atomic.Pointer[string]
}

// Run does the jobs in order. An object that can't be copied is named in the report and holds up no other.
// The error is what stopped the run early, and the report then says how far it got.
func Run(ctx context.Context, torpor remote.Store, jobs []Job, opts Options) (Report, error) {
	r := &run{Options: opts, accessKey: torpor.AccessKey, tally: newTally(opts.DryRun)}
	r.Transfers, r.Backoff, r.PartSize = max(r.Transfers, 1), cmp.Or(r.Backoff, time.Second), cmp.Or(r.PartSize, 64<<20)
	r.BatchSize = cmp.Or(r.BatchSize, 8<<30)
	err := r.all(ctx, torpor, jobs)
	return r.tally.finish(err), err
}

func (r *run) all(ctx context.Context, torpor remote.Store, jobs []Job) (err error) {
	if r.torpor, err = torpor.Connect(); err != nil {
		return err
	}
	defer r.torpor.Close()
	do := r.job
	if r.Move != nil {
		if err := r.beginMove(ctx, jobs); err != nil {
			return err
		}
		do = r.move
	}
	if r.Progress != nil {
		r.measure(ctx, jobs)
	}
	for _, job := range jobs {
		if err := do(ctx, job); err != nil {
			if err := r.fatal(ctx, job, err); err != nil {
				return err
			}
			r.tally.fail(job.From.String(), err)
		}
	}
	return nil
}

func (r *run) measure(ctx context.Context, jobs []Job) {
	for _, job := range jobs {
		// The listing that counts comes later, and reports its own errors.
		_ = job.From.list(ctx, "", func(e entry) error {
			r.total += e.size
			return ctx.Err()
		})
	}
}

func (r *run) advance(bytes int64) {
	if r.Progress != nil {
		r.Progress(r.done.Add(bytes), r.total)
	}
}

func (r *run) job(ctx context.Context, job Job) error {
	left, err := r.prepare(ctx, job)
	if err != nil {
		return err
	}
	transfers, working := errgroup.WithContext(ctx)
	transfers.SetLimit(r.Transfers)
	listErr := r.list(working, job.From, func(e entry) error {
		if e.hasFiles && !slices.Contains(r.Shares, job.Bucket) {
			return nil
		}
		t := &transfer{run: r, Job: job, entry: e, key: job.Prefix + e.key}
		if t.key == "" && e.problem == nil { // The marker of a folder that becomes the bucket itself.
			if e.size == 0 {
				return nil
			}
			t.entry.problem = errors.New("it is named as the folder itself, yet has bytes, and no key is left for them: import to BUCKET/PREFIX, or keep the source's names")
		}
		t.uploads = left.take(t.key)
		transfers.Go(func() error { return t.settle(working) })
		return working.Err()
	})
	if err := cmp.Or(transfers.Wait(), listErr); err != nil {
		return err
	}
	return r.abortOrphans(ctx, job, left)
}

// list goes on from the last key after an outage. Only outages in a row count against it.
func (r *run) list(ctx context.Context, from Source, found func(entry) error) error {
	var last string
	for {
		start := last
		var listErr error
		err := r.retry(ctx, func() error {
			listErr = from.list(ctx, start, func(e entry) error {
				last = e.key
				return found(e)
			})
			if last != start && isTransient(listErr) {
				return nil
			}
			return listErr
		})
		if err != nil || listErr == nil {
			return err
		}
	}
}

// A stop is an error that ends the run.
type stop struct{ error }

func (s stop) Unwrap() error { return s.error }

// fatal tells a fault of one object or bucket, for which it returns nil, from one that would fail all the rest too.
func (r *run) fatal(ctx context.Context, job Job, err error) error {
	const resume = "and run the same command again to go on from here"
	if _, ok := errors.AsType[stop](err); ok {
		return err
	}
	if isFull(err) {
		return stop{fmt.Errorf("%w\nMake room, %s", err, resume)}
	}
	_, lost := r.torpor.ListBuckets(ctx)
	away := job.From.probe(ctx)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case status(lost) == http.StatusForbidden:
		return stop{errors.New("the server has restarted: run the same command again to go on from here")}
	case lost != nil:
		return stop{fmt.Errorf("lost the server (%w): see that it runs, %s", lost, resume)}
	case away != nil:
		return stop{fmt.Errorf("can't reach %s (%w): see that it is there, %s", job.From, away, resume)}
	}
	return nil
}
