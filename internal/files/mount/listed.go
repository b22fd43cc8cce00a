package mount

import (
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// listedXattrs has the extended attributes of the names that each of Samba's processes was last given in a listing.
// Samba asks twice for those of every name before it lists on, and the kernel caches none.
type listedXattrs struct {
	mu sync.Mutex
	// changes counts the changes of extended attributes on the mount, each of which outdates every batch.
	changes uint64
	batches map[fuse.Caller]*batch
}

// A batch is one reply to a listing.
type batch struct {
	of      *listing
	changes uint64
	begun   time.Time
	xattrs  map[uint64]map[string][]byte
}

// begin precedes the read of what the batch will hold.
func (l *listedXattrs) begin(of *listing) *batch {
	l.mu.Lock()
	defer l.mu.Unlock()
	return &batch{of, l.changes, time.Now(), map[uint64]map[string][]byte{}}
}

func (l *listedXattrs) keep(caller fuse.Caller, b *batch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.batches == nil {
		l.batches = map[fuse.Caller]*batch{}
	}
	l.batches[caller] = b
}

func (l *listedXattrs) get(in *fuse.InHeader) (xattrs map[string][]byte, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if b := l.batches[in.Caller]; b != nil && b.changes == l.changes && time.Since(b.begun) < lease {
		xattrs, ok = b.xattrs[in.NodeId]
	}
	return xattrs, ok
}

// changed follows a change.
func (l *listedXattrs) changed() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.changes++
}

func (l *listedXattrs) closed(of *listing) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for caller, b := range l.batches {
		if b.of == of {
			delete(l.batches, caller)
		}
	}
}
