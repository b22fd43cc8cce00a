package thumbnail

import (
	"slices"
	"sync"
	"sync/atomic"

	"torpor/internal/store"
	"torpor/internal/thumbnail/picture"
	"torpor/pool"
)

// Past these bounds only the fact is kept that there was more, which a walk or a whole sweep then finds.
const (
	maxQueued = 4096
	maxMissed = 256
	maxFreed  = 16384
)

// news is what the maker has yet to act on. Adding to it never waits for I/O.
type news struct {
	// arrived has a value if there may be news.
	arrived chan struct{}
	// writing is set by each write, and cleared as it is noticed.
	writing atomic.Bool
	// fresh is the same for the write of a picture.
	fresh atomic.Bool

	mu sync.Mutex
	// misses are what a page has asked for, and go before the queue. queued has the names in the queue.
	misses, queue []store.Name
	queued        map[store.Name]bool
	// wanted is the last miss, at which a walk starts.
	wanted store.Name
	// dropped says that a picture may lack its thumbnail and yet not be queued.
	dropped bool
	// freed is nil if it has overflowed.
	freed map[pool.BlobID]bool
}

// newNews knows nothing of what came before the start.
func newNews() *news {
	return &news{arrived: make(chan struct{}, 1), queued: map[store.Name]bool{}, dropped: true}
}

func (n *news) add(change func()) {
	n.mu.Lock()
	change()
	n.mu.Unlock()
	select {
	case n.arrived <- struct{}{}:
	default:
	}
}

func (n *news) Written(name store.Name) {
	n.writing.Store(true)
	if picture.Named(name.Key) {
		n.fresh.Store(true)
	}
	n.Read(name)
}

func (n *news) Read(name store.Name) {
	if !picture.Named(name.Key) {
		return
	}
	n.add(func() {
		switch {
		case n.queued[name]:
		case len(n.queue) == maxQueued:
			n.dropped = true
		default:
			n.queue, n.queued[name] = append(n.queue, name), true
		}
	})
}

func (n *news) Freed(id pool.BlobID) {
	n.add(func() {
		if len(n.freed) == maxFreed {
			n.freed = nil
		} else if n.freed != nil {
			n.freed[id] = true
		}
	})
}

func (n *news) missed(name store.Name) {
	n.add(func() {
		if n.wanted = name; !slices.Contains(n.misses, name) {
			n.misses = append(n.misses[max(0, len(n.misses)+1-maxMissed):], name)
		}
	})
}

// next takes the most urgent name.
func (n *news) next() (name store.Name, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case len(n.misses) > 0:
		name, n.misses = n.misses[0], n.misses[1:]
	case len(n.queue) > 0:
		name, n.queue = n.queue[0], n.queue[1:]
		delete(n.queued, name)
	default:
		return name, false
	}
	return name, true
}

// takeFreed returns nil if any blob may have been freed.
func (n *news) takeFreed() (freed map[pool.BlobID]bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	freed, n.freed = n.freed, map[pool.BlobID]bool{}
	return freed
}

func (n *news) takeDropped() (dropped bool, wanted store.Name) {
	n.mu.Lock()
	defer n.mu.Unlock()
	dropped, n.dropped = n.dropped, false
	return dropped, n.wanted
}
