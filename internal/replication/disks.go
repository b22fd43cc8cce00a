package replication

import (
	"context"
	"slices"
	"sync"
	"time"

	"torpor/internal/clock"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// roundInterval is the least time between two rounds that choose to wake disks, and the most
// between any two while entries wait: their bytes may have moved, or have been cached.
const roundInterval = time.Hour

// A permit says which disks may be woken.
type permit int

const (
	noWakes permit = iota
	// chosenWakes keep to the quiet hours and the wear budget.
	chosenWakes
	// manualWakes are those that the user has just asked for.
	manualWakes
)

// disks decides when the entries that need a cold disk are sent. It reads only the gate's memory.
type disks struct {
	gate      *spindown.Gate
	bucket    string
	mayChoose bool
	poll      time.Duration
	news      signal

	mu sync.Mutex
	// waiting says that an entry has had to wait since the last round began, for some of awaited.
	waiting bool
	awaited []string
	// asked says that the user wants a round with wakes, and granted that it is under way.
	asked, granted bool
	// round is when the last began, and chosen when the last with wakes ended.
	round, chosen time.Time
}

func newDisks(gate *spindown.Gate, outbox *store.Outbox, poll time.Duration) *disks {
	return &disks{gate: gate, bucket: outbox.Bucket, mayChoose: outbox.Target.Wake, poll: poll, news: newSignal()}
}

// capped says that a power cap makes the disks take turns, so that any read may cost a wake.
func (d *disks) capped() bool { return d.gate.MaxSpinning() < len(d.gate.Status()) }

// sleeping returns the disks that a read would have to wake.
func (d *disks) sleeping(where offload.Whereabouts) (paths []string) {
	for _, source := range where.Sources {
		if !source.Away && (!source.Spinning || d.capped()) {
			paths = append(paths, source.Path)
		}
	}
	return paths
}

// reading returns the context in which to read an object, or false if it must wait.
func (d *disks) reading(ctx context.Context, where offload.Whereabouts, p permit) (context.Context, bool) {
	why := spindown.Reason{Cause: spindown.CauseSchedule, Detail: "replication of " + d.bucket, Priority: spindown.Background}
	sleeping := d.sleeping(where)
	switch {
	case p == manualWakes:
		why.Cause = spindown.CauseManual
	case p == chosenWakes && d.gate.MayChoose(sleeping...):
	case len(sleeping) > 0:
		return nil, false
	default:
		ctx = pool.WithoutWakes(ctx) // The disk may yet fall asleep, and hot bytes may turn cold.
	}
	return offload.Aside(ctx, why), true
}

// note has a round begin when an object's disks spin. Only those that sleep now are
// awaited, so that a read which keeps failing can't keep a disk up.
func (d *disks) note(where offload.Whereabouts) {
	paths := d.sleeping(where)
	if len(paths) == 0 {
		// It has damage that takes the rest of its gear to read.
		for _, disk := range d.gate.Status() {
			if !d.gate.Spinning(disk.Path) {
				paths = append(paths, disk.Path)
			}
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waiting = true
	for _, path := range paths {
		if !slices.Contains(d.awaited, path) {
			d.awaited = append(d.awaited, path)
		}
	}
	d.news.raise()
}

func (d *disks) allowWakes() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.asked = true
	d.news.raise()
}

func (d *disks) wakesAllowed() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.asked || d.granted
}

func (d *disks) beginRound() permit {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := noWakes
	if d.asked {
		p = manualWakes
	} else if d.wouldChoose() {
		p = chosenWakes
	}
	d.waiting, d.awaited, d.round = false, nil, time.Now()
	d.asked, d.granted = false, d.asked
	return p
}

// endRound starts the interval between wakes, unless the round began during a first copy, which may have added to the queue since.
func (d *disks) endRound(p permit, firstCopy bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.granted = false; p != noWakes && !firstCopy {
		d.chosen = time.Now()
	}
}

// wouldChoose needs mu.
func (d *disks) wouldChoose() bool {
	return d.mayChoose && time.Since(d.chosen) >= roundInterval &&
		slices.ContainsFunc(d.awaited, func(path string) bool { return d.gate.MayChoose(path) })
}

// await returns when a round is due, or ctx ends. It sets no timer while no entry waits.
func (d *disks) await(ctx context.Context) {
	for ctx.Err() == nil {
		d.mu.Lock()
		waiting := d.waiting
		due := d.asked || waiting && (time.Since(d.round) >= roundInterval || d.wouldChoose() ||
			slices.ContainsFunc(d.awaited, d.gate.Spinning) && !d.capped())
		d.mu.Unlock()
		if due {
			return
		}
		var tick <-chan time.Time
		if waiting {
			tick = clock.Next(d.poll)
		}
		select {
		case <-ctx.Done():
		case <-d.news:
		case <-tick:
		}
	}
}
