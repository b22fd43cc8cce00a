package store

import (
	"context"
	"sync"
)

// restoreTurns lets one goroutine at a time work on a bucket's job.
type restoreTurns struct {
	mu sync.Mutex
	// busy has, for each bucket that is taken, a channel that is closed when it is left.
	busy map[string]chan struct{}
	// orphan, if not nil, is closed when a job loses its goroutine.
	orphan chan struct{}
}

func (t *restoreTurns) enter(ctx context.Context, bucket string) (leave func(), err error) {
	for {
		left, mine := t.take(bucket)
		if mine {
			return func() {
				t.mu.Lock()
				defer t.mu.Unlock()
				delete(t.busy, bucket)
				close(left)
			}, nil
		}
		select {
		case <-left:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (t *restoreTurns) take(bucket string) (left chan struct{}, mine bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.busy == nil {
		t.busy = map[string]chan struct{}{}
	}
	if mine = t.busy[bucket] == nil; mine {
		t.busy[bucket] = make(chan struct{})
	}
	return t.busy[bucket], mine
}

// signal returns a channel that the next call of abandoned closes.
func (t *restoreTurns) signal() <-chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.orphan == nil {
		t.orphan = make(chan struct{})
	}
	return t.orphan
}

func (t *restoreTurns) abandoned() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.orphan != nil {
		close(t.orphan)
		t.orphan = nil
	}
}
