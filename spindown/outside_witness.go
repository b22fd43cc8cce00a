package spindown

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"sync"
	"time"

	"torpor/internal/host/topology"
	"torpor/spindown/driver"
)

const (
	// readAge is how long a visit can explain a read: the page cache may have served an older one.
	readAge = 3 * lookInterval
	// pathTimeout bounds the look-up of a path on a disk that is still spinning up.
	pathTimeout = time.Second
	// endedProcess stands for a name that could no longer be read.
	endedProcess = "a process that has ended"
)

// suspect is a visit that may have reached the disk.
type suspect struct {
	topology.Visit
	process string
	at      time.Time // zero if there was none
}

// witness remembers who has used a sleeping disk's filesystem.
type witness struct {
	stop  func()
	blind error // why it can see nothing

	mu              sync.Mutex
	visitor, writer suspect
	ownAt           time.Time // Torpor's own last visit
}

// saw keeps the first visit of a burst, since the later ones found the disk awake.
func (w *witness) saw(v topology.Visit) {
	now := time.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	if v.PID == os.Getpid() {
		w.ownAt = now
		return
	}
	keep := func(s *suspect, age time.Duration) {
		switch {
		case now.Sub(s.at) > age:
			*s = suspect{v, v.Process(), now}
		case s.PID == v.PID && s.Name == ".":
			s.Visit = v // A file says more than the directory on the way to it.
		}
	}
	keep(&w.visitor, lookInterval)
	if v.Changed {
		keep(&w.writer, writebackWindow)
	}
}

// testify returns the visit of another process that best explains some I/O, and
// whether Torpor made one that could.
func (w *witness) testify(now time.Time, onlyWrites bool) (s suspect, own bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	age := readAge
	if onlyWrites {
		age = writebackWindow // A read changes an access time, which is written late too.
	}
	switch {
	case onlyWrites && now.Sub(w.writer.at) <= age:
		s = w.writer
	case now.Sub(w.visitor.at) <= age:
		s = w.visitor
	}
	return s, now.Sub(w.ownAt) <= age
}

// describe is only for a disk that spins.
func (s suspect) describe(ctx context.Context, mountPoint string) string {
	paths := make(chan string, 1)
	path := s.Name
	if driver.Within(ctx, pathTimeout, func(context.Context) error { paths <- s.Path(mountPoint); return nil }) == nil {
		path = <-paths
	}
	who := fmt.Sprintf("%s (pid %d)", cmp.Or(s.process, endedProcess), s.PID)
	if s.PID == 0 {
		who = "a process outside this container"
	}
	if s.Changed {
		return who + " changed " + path
	}
	return who + " read " + path
}
