package ops

import (
	"context"
	"log/slog"
	"slices"
	"sync"

	"torpor/internal/fault"
)

const maxJobs = 64

// jobs owns the work that outlasts the request for it.
type jobs struct {
	ctx    context.Context
	cancel context.CancelFunc
	log    *slog.Logger
	all    sync.WaitGroup

	mu      sync.Mutex
	running map[string]*job
}

type job struct {
	disks  []string
	cancel context.CancelCauseFunc
	// done is closed once result and err are set.
	done   chan struct{}
	result any
	err    error
}

func newJobs(log *slog.Logger) *jobs {
	ctx, cancel := context.WithCancel(context.Background())
	return &jobs{ctx: ctx, cancel: cancel, log: log, running: map[string]*job{}}
}

// stop interrupts the jobs and waits for them.
func (js *jobs) stop() {
	js.mu.Lock()
	js.cancel()
	js.mu.Unlock()
	js.all.Wait()
}

// callOff ends the job of that name, if it runs, and waits for it.
func (js *jobs) callOff(name string, why error) {
	js.mu.Lock()
	j := js.running[name]
	js.mu.Unlock()
	if j != nil {
		j.cancel(why)
		<-j.done
	}
}

// await starts work, unless a job of that name is running, and waits for it
// while ctx lasts. No two jobs change the same disk at once.
func await[Result any](ctx context.Context, js *jobs, name string, disks []string, work func(context.Context) (Result, error)) (Result, error) {
	var result Result
	j, err := js.join(name, disks, func(ctx context.Context) (any, error) { return work(ctx) })
	if err != nil {
		return result, err
	}
	select {
	case <-ctx.Done():
		return result, ctx.Err()
	case <-j.done:
		return j.result.(Result), j.err
	}
}

func (js *jobs) join(name string, disks []string, work func(context.Context) (any, error)) (*job, error) {
	js.mu.Lock()
	defer js.mu.Unlock()
	switch j := js.running[name]; {
	case j != nil:
		return j, nil
	case js.ctx.Err() != nil:
		return nil, fault.Unavailable.Errorf("the server is stopping")
	case len(js.running) >= maxJobs:
		return nil, fault.Conflict.Errorf("%d jobs are running: wait for one to end", maxJobs)
	}
	for otherName, other := range js.running {
		if slices.ContainsFunc(disks, func(path string) bool { return slices.Contains(other.disks, path) }) {
			return nil, fault.Conflict.Errorf("the same disk is busy with %s: wait for that to end", otherName)
		}
	}
	ctx, cancel := context.WithCancelCause(js.ctx)
	j := &job{disks: disks, cancel: cancel, done: make(chan struct{})}
	js.running[name] = j
	js.all.Go(func() {
		defer close(j.done)
		defer cancel(nil)
		switch j.result, j.err = work(ctx); {
		case j.err == nil:
			js.log.Info("a job is done", "job", name)
		case js.ctx.Err() != nil:
			js.log.Warn("a job was interrupted by the server's stop", "job", name)
		default:
			js.log.Error("a job failed", "job", name, "reason", j.err)
		}
		js.mu.Lock()
		defer js.mu.Unlock()
		delete(js.running, name)
	})
	return j, nil
}
