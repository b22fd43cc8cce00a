package offload

import "sync"

// maxGroup bounds the callers who share a sync.
const maxGroup = 512

// groupQueue lets those who gather during one sync share the next. Its length is
// bounded by the callers, each of whom waits for its own item.
type groupQueue[T any] struct {
	mu    sync.Mutex
	items []T
	// turns tells each item's caller to lead the next group, or that its item is done.
	turns []chan bool
}

// join returns when item is done. The first in the queue does the work for all: it
// calls do with those that wait, which settles at least the first, and says how many.
func (q *groupQueue[T]) join(item T, do func(group []T) int) (led bool) {
	turn := make(chan bool, 1)
	q.mu.Lock()
	q.items, q.turns = append(q.items, item), append(q.turns, turn)
	first := len(q.items) == 1
	q.mu.Unlock()
	if !first && !<-turn {
		return false
	}

	q.mu.Lock()
	group := q.items[:min(len(q.items), maxGroup)]
	q.mu.Unlock()
	n := do(group)
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, follower := range q.turns[1:n] {
		follower <- false
	}
	clear(q.items[:n])
	// The goroutine that is woken last runs first, and the disks are idle until the next leader does.
	if q.items, q.turns = q.items[n:], q.turns[n:]; len(q.turns) > 0 {
		q.turns[0] <- true
	}
	return true
}
