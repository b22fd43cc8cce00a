package journal

import (
	"sync"
	"time"
)

// maxGroup bounds the callers who share a write or a sync.
const maxGroup = 512

// groupQueue lets those who gather during one write or sync share the next. Its length is
// bounded by the callers, each of whom waits for its own item.
type groupQueue[T any] struct {
	mu    sync.Mutex
	items []T
	// turns tells each item's caller to lead the next group, or that its item is done.
	turns []chan bool

	// patient makes a leader wait for as many as were here when the last group ended, but no longer than
	// that group took. Clients that each send a write when they have their last reply would otherwise
	// settle into two groups that take turns, and pay for twice the syncs. A lone client never waits.
	patient  bool
	expected int
	deadline time.Time
	gathered chan struct{}
}

// maxGathering keeps one slow sync from delaying the next writer too.
const maxGathering = 10 * time.Millisecond

// join returns when item is done. The first in the queue does the work for all: it
// calls do with those that wait, which settles at least the first, and says how many.
func (q *groupQueue[T]) join(item T, do func(group []T) int) (led bool) {
	turn := make(chan bool, 1)
	q.mu.Lock()
	q.items, q.turns = append(q.items, item), append(q.turns, turn)
	first := len(q.items) == 1
	if q.gathered != nil && len(q.items) >= q.expected {
		close(q.gathered)
		q.gathered = nil
	}
	q.mu.Unlock()
	if !first && !<-turn {
		return false
	}
	group := q.gather()
	start := time.Now()
	q.finish(do(group), start)
	return true
}

func (q *groupQueue[T]) gather() []T {
	q.mu.Lock()
	defer q.mu.Unlock()
	if wait := time.Until(q.deadline); q.patient && wait > 0 && len(q.items) < q.expected {
		gathered := make(chan struct{})
		q.gathered = gathered
		q.mu.Unlock()
		select {
		case <-gathered:
		case <-time.After(wait):
		}
		q.mu.Lock()
		q.gathered = nil
	}
	return q.items[:min(len(q.items), maxGroup)]
}

// finish lets the first n go, and hands the lead on.
func (q *groupQueue[T]) finish(n int, start time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	now := time.Now()
	q.expected, q.deadline = min(len(q.items), maxGroup), now.Add(min(now.Sub(start), maxGathering))
	for _, follower := range q.turns[1:n] {
		follower <- false
	}
	clear(q.items[:n])
	if q.items, q.turns = q.items[n:], q.turns[n:]; len(q.turns) > 0 {
		q.turns[0] <- true
	}
}
