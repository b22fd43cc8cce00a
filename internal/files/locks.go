package files

import (
	"slices"
	"sync"
)

// pathLocks keeps the table of open files and the store in step. A lock covers a path and all that is under it, so
// files in one folder never wait for each other. Locks are granted in order, and none is held while bytes are read.
type pathLocks struct {
	mu    sync.Mutex
	queue []*pathLock
}

type pathLock struct {
	paths    []string
	released chan struct{}
}

func (l *pathLocks) lock(paths ...string) (unlock func()) {
	mine := &pathLock{paths, make(chan struct{})}
	var ahead []*pathLock
	l.mu.Lock()
	for _, other := range l.queue {
		if mine.overlaps(other) {
			ahead = append(ahead, other)
		}
	}
	l.queue = append(l.queue, mine)
	l.mu.Unlock()
	for _, other := range ahead {
		<-other.released
	}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		i := slices.Index(l.queue, mine)
		l.queue = slices.Delete(l.queue, i, i+1)
		close(mine.released)
	}
}

func (l *pathLock) overlaps(other *pathLock) bool {
	for _, a := range l.paths {
		for _, b := range other.paths {
			if within(a, b) || within(b, a) {
				return true
			}
		}
	}
	return false
}
