package catalogue

import (
	"errors"
	"slices"
	"time"

	"github.com/dgraph-io/badger/v4"
)

const restAfter = 10 * time.Second

// rest stops Badger's compactors while nothing is written. Each looks for work
// twenty times a second, which no option changes, and which would be most of
// what an idle server does. Reads go on meanwhile.
type rest struct {
	db    *badger.DB
	guard *guard

	// turn is a lock for which a wait can be given up. It guards the fields below.
	turn chan struct{}
	// timer is nil until the first write.
	timer  *time.Timer
	paused *badger.StreamWriter
	// written is set by each write, and cleared by each look.
	written, ended bool
}

func newRest(db *badger.DB, g *guard) *rest {
	return &rest{db: db, guard: g, turn: make(chan struct{}, 1)}
}

// interrupt lets the caller write until it calls done.
func (r *rest) interrupt() (done func(), err error) {
	select {
	case r.turn <- struct{}{}:
	case <-time.After(closeTimeout): // A pause waits for Badger's flushes, which never end on a disk that hangs.
		return nil, indexError(errors.New("it takes no writes"))
	}
	r.written = true
	if r.resume() || r.timer == nil {
		r.lookLater()
	}
	return r.release, nil
}

func (r *rest) release() { <-r.turn }

// end must precede Badger's Close, which panics during a pause.
func (r *rest) end() {
	r.turn <- struct{}{}
	defer r.release()
	r.ended = true
	if r.resume(); r.timer != nil {
		r.timer.Stop()
	}
}

func (r *rest) lookLater() { r.timer = time.AfterFunc(restAfter, r.look) }

func (r *rest) look() {
	r.turn <- struct{}{}
	defer r.release()
	switch {
	case r.ended || r.guard.err() != nil:
	case r.written || slices.ContainsFunc(r.db.Levels(), needsCompaction):
		r.written = false
		r.lookLater()
	default:
		r.pause()
	}
}

func needsCompaction(l badger.LevelInfo) bool { return l.Score >= 1 }

// pause uses the only call that stops the compactors and keeps the data: the
// start of an incremental stream. It leaves them and the writer stopped until
// Cancel, even if it fails. It does fail, since a write has left something in
// the memtable; with an empty one it would go on to rewrite every table.
func (r *rest) pause() {
	r.paused = r.db.NewStreamWriter()
	_ = r.paused.PrepareIncremental()
}

func (r *rest) resume() (wasPaused bool) {
	if r.paused == nil {
		return false
	}
	r.paused.Cancel()
	r.paused = nil
	return true
}
