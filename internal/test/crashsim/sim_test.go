package crashsim

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
	"time"

	"torpor/internal/crypt"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// plan is all that a run depends on.
type plan struct {
	seed uint64
	// script, if set, replaces the random operations and faults.
	script []string
	// files makes the requests those of a file share.
	files bool
	// removed has the syncs that are skipped.
	removed []aim
	// tracing keeps every disk operation in the diary.
	tracing bool
	// indexRoot, if set, is a real directory for the index, and makes the run a concurrent one.
	indexRoot string
}

// outcome is what a run did.
type outcome struct {
	failure error
	crashes int
	// tally counts the operations, faults and audits, by name.
	tally map[string]int
	diary []string
}

// sim is one run: a box, its server, and the model of what clients may see.
type sim struct {
	// capped starts the server under a power cap.
	capped bool
	// snapshotting gives the run snapshots. unfreed says that a removal of one may have been cut short.
	snapshotting, unfreed bool

	plan
	outcome
	box
	faults
	ctx   context.Context
	rng   *rand.Rand
	shape shape
	steps int

	// atTime runs work with the clock set to another time, while the run's own stands still.
	atTime func(when time.Time, work func(context.Context))

	// masterKey is the owner's saved copy.
	masterKey crypt.MasterKey

	journal *offload.Journal
	store   *store.Store
	gate    *spindown.Gate
	readers []reader
	// unfinished is a change of disks that must be asked for again.
	unfinished *diskChange

	state state
	// doubts is the states that failed requests may yet turn out to have made.
	doubts []state
	// history is the states since the last flush that finished, of which the cold disks must hold one.
	history []state
	// past is the state before each step.
	past []state
}

const stepsPerRun = 60

// simulate runs a plan, with the clock and the random IDs under its control.
func simulate(t *testing.T, p plan) (result outcome) {
	cryptotest.SetGlobalRandom(t, p.seed)
	atTime, stop := otherClocks(t)
	defer stop()
	synctest.Test(t, func(t *testing.T) {
		s := newSim(t, p)
		s.atTime = atTime
		time.Sleep(time.Until(beginning()))
		s.run()
		s.stop()
		result = s.outcome
	})
	return result
}

// beginning leaves room for a clock that is years behind. From half past, no request straddles an hour.
func beginning() time.Time { return time.Date(2030, 1, 1, 0, 30, 0, 0, time.UTC) }

func newSim(t *testing.T, p plan) *sim {
	s := &sim{plan: p, ctx: t.Context(), rng: rand.New(rand.NewPCG(p.seed, 0)), state: state{}, history: []state{{}}}
	s.tally, s.doing = map[string]int{}, "init"
	return s
}

// wait lets time pass, if the clock is the run's own.
func (s *sim) wait(d time.Duration) {
	if s.indexRoot == "" {
		time.Sleep(d)
	}
}

func (s *sim) run() {
	s.build()
	if s.script != nil {
		s.follow()
		return
	}
	if s.init(); s.failure != nil {
		return
	}
	s.snapshotting = s.chance(2)
	if s.chance(2) {
		s.crash(powerCut)
		s.audit()
	}
	s.boot()
	for _, op := range s.choose() {
		if s.failure == nil {
			s.step(op)
		}
	}
	if s.failure == nil {
		s.checkLeaks()
	}
}

func (s *sim) init() {
	s.try("init", offload.Init(s.ctx, s.config(s.box, s)))
}

// follow runs a script. A line names an operation, or lays a trap for the next one, or is one of the effects,
// which look at the disks as they are. Unless it ends with an effect, its end is audited.
// It may start with "init", which is otherwise implied. After that alone, no server has run.
func (s *sim) follow() {
	s.calm = true
	all := slices.Concat(operations(), snapshotOperations(), fileOperations(), scriptOperations())
	if !slices.Contains(s.script, "init") {
		s.init()
	}
	for _, line := range s.script {
		switch {
		case s.failure != nil:
			return
		case s.layTrap(line):
		case line == "init":
			s.init()
		case effects()[line] != nil:
			effects()[line](s)
		default:
			if s.journal == nil {
				s.boot()
			}
			if s.failure == nil {
				s.step(all[slices.IndexFunc(all, func(op operation) bool { return op.name == line })])
			}
		}
	}
	if effects()[s.script[len(s.script)-1]] != nil {
		return
	}
	if s.down {
		s.boot()
	}
	for i := 0; i < 6 && s.failure == nil; i++ {
		s.audit()
	}
}

func (s *sim) choose() (chosen []operation) {
	// Each run neglects some operations and favours others, so that rare ones meet.
	var urn []operation
	for _, op := range s.repertoire() {
		bias, _ := pick(s.rng, []int{0, 1, 1, 1, 1, 3})
		urn = append(urn, slices.Repeat([]operation{op}, max(op.weight*bias, op.weight/4))...)
	}
	for range stepsPerRun {
		op, _ := pick(s.rng, urn)
		chosen = append(chosen, op)
	}
	return chosen
}

func (s *sim) step(op operation) {
	s.steps, s.past = s.steps+1, append(s.past, s.state)
	s.wait(time.Millisecond) // Long waits are dear while Badger ticks.
	s.note("%d. %s", s.steps, op.name)
	s.tally[op.name]++
	if s.script == nil && (s.steps == 1 || s.chance(12)) {
		s.takeImages()
	}
	s.arm(op.name)
	op.run(s)
	s.disarm()
	s.checkRoom()
	if s.down && s.failure == nil {
		if s.stop(); s.script != nil {
			return // Its next line may look at what the crash has left.
		}
		early := s.chance(2)
		if early {
			s.audit()
		}
		if s.boot(); !early && s.failure == nil {
			s.audit()
		}
	}
	if s.failure == nil {
		s.noteCopies()
	}
}

// boot starts the server, however often that is interrupted, and learns what became of the requests in doubt.
func (s *sim) boot() {
	for s.stop(); s.failure == nil && s.journal == nil; {
		s.down, s.littered = false, s.troubled
		s.dropIndex()
		s.wait(time.Hour)
		s.arm("start")
		cfg := s.config(s.box, s)
		if s.capped {
			s.limit(cfg.Gate)
		}
		j, err := offload.Open(s.ctx, cfg)
		if err == nil {
			s.store = store.New(j)
			err = s.store.FinishRestores(s.ctx)
		}
		excused := s.struck > 0
		s.disarm()
		s.note("start: %v", err)
		if s.journal, s.gate = j, cfg.Gate; s.down || err != nil && excused {
			s.stop()
		} else {
			s.must("the start", err)
		}
	}
	if s.failure == nil {
		if key := s.journal.MasterKey(); key != nil {
			s.masterKey = *key
		} else {
			s.must("the master key", s.loadKey(s.journal, s.box))
		}
		s.settle("after a start")
		s.doubts = nil
		s.noteCopies()
	}
}

func (s *sim) stop() {
	if s.journal != nil {
		s.must("closing", s.journal.Close())
	}
	s.journal, s.readers = nil, nil
}

// request enters a request's result in the model. One that failed may have happened or not, but whole.
func (s *sim) request(effect func(state), err error) {
	s.requests([]state{s.state.after(effect)}, err)
}

// requests is request for work of several transactions, which may stop after any of them.
func (s *sim) requests(stages []state, err error) {
	if len(stages) == 0 {
		s.try("a request with no effect", err)
		return
	}
	if s.try("a request", err) {
		s.state, s.doubts, s.history = stages[len(stages)-1], nil, append(s.history, stages...)
		return
	}
	before := s.doubts
	if s.doubts = append(s.doubts, stages...); s.down {
		return
	}
	s.fuse = 0
	s.settle("after a failed request")
	// It stays as it was first seen, unless the write that disowns it may have failed as well.
	if s.struck <= 1 && len(before) == 0 {
		s.doubts = nil
	}
}

func (s *sim) allowed() []state { return append([]state{s.state}, s.doubts...) }

// settle reads everything back, and holds the pool to that from now on.
func (s *sim) settle(when string) {
	if seen, err := s.identify(s.store, s.allowed()); s.must(when, err) {
		s.state, s.history = seen, append(s.history, seen)
	}
}

// try reports whether something worked, and fails the run if it had no reason not to.
func (s *sim) try(what string, err error) bool {
	if err == nil {
		return true
	}
	s.note("%s: %v", what, err)
	full := errors.Is(err, pool.ErrFull) || errors.Is(err, pool.ErrRefused)
	if s.shape.tight && full {
		s.tally["pool full"]++
	} else if !s.down && !s.troubled {
		s.failf("%s failed on sound disks: %v", what, err)
	}
	return false
}

func (s *sim) must(what string, err error) bool {
	if err != nil {
		s.failf("%s: %v", what, err)
	}
	return err == nil
}

func (s *sim) failf(format string, args ...any) {
	if s.failure == nil {
		s.failure = fmt.Errorf(format, args...)
	}
}

func (s *sim) note(format string, args ...any) {
	if s.failure == nil {
		s.diary = append(s.diary, fmt.Sprintf(format, args...))
	}
}

// sometimes is chance, but never in a script, whose requests are plain.
func (s *sim) sometimes(n int) bool { return s.script == nil && s.chance(n) }

// chance is true once in n times.
func (s *sim) chance(n int) bool { return s.rng.IntN(n) == 0 }
