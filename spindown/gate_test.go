package spindown

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/spindown/policy"
)

const (
	spinUpTime = 2 * time.Second
	idleTime   = 90 * time.Second
)

func ok(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// rig is a gate under test.
type rig struct {
	*testing.T
	*Gate
	a     *fakedisk.Disk
	syncs atomic.Int64 // of a
}

func (r *rig) run() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { r.Gate.Run(ctx) })
	stop = func() { cancel(); wg.Wait() }
	r.Cleanup(stop)
	return stop
}

// simulate runs test on a fake clock, with the simulated disks /a and /b.
func simulate(t *testing.T, log disk.FS, test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, a: fakedisk.New("/a", 1<<20)}
		r.a.SetHook(func(op fakedisk.Op, _ string) error {
			if op == fakedisk.OpSyncAll {
				r.syncs.Add(1)
			}
			return nil
		})
		var err error
		cfg := Config{Driver: "simulated", SpinUp: spinUpTime, IdleTimeout: idleTime, WakeLog: log}
		r.Gate, err = NewGate(cfg, []disk.FS{r.a, fakedisk.New("/b", 1<<20)})
		ok(t, err)
		test(r)
	})
}

func (r *rig) lease(path string, cause Cause, detail string) *Lease {
	r.Helper()
	l, err := r.Acquire(r.Context(), path, Reason{Cause: cause, Detail: detail})
	ok(r, err)
	return l
}

// after checks the first disk's state once d has passed.
func (r *rig) after(d time.Duration, want policy.Power) {
	r.Helper()
	time.Sleep(d)
	synctest.Wait()
	if got := r.Status()[0]; got.Power != string(want) {
		r.Fatalf("status is %+v, want %s", got, want)
	}
}

func (r *rig) woke(want ...string) {
	r.Helper()
	var got []string
	for _, w := range r.Wakes() {
		got = append(got, strings.TrimSpace(fmt.Sprint(w.Disk, " ", w.Cause, " ", w.Detail)))
	}
	if !slices.Equal(got, want) {
		r.Errorf("wakes are %q, want %q", got, want)
	}
}

// block makes an operation wait until the result is called.
func block(d *fakedisk.Disk, blocked fakedisk.Op) (unblock func()) {
	gate := make(chan struct{})
	d.SetHook(func(op fakedisk.Op, _ string) error {
		if op == blocked {
			<-gate
		}
		return nil
	})
	return func() { close(gate) }
}

func TestTimeoutIsObeyedExactly(t *testing.T) {
	simulate(t, nil, func(r *rig) {
		r.run()
		r.after(time.Hour, policy.Standby)
		l := r.lease("/a", CauseRead, "x")
		r.after(time.Hour, policy.Active)
		l.Release()
		r.after(idleTime/2, policy.Active)
		r.lease("/a", CauseRead, "y").Release()
		l.Release()
		r.after(idleTime-1, policy.Active)
		r.after(1, policy.Standby)
		ok(r, r.Sleep(r.Context()))
		r.after(time.Hour, policy.Standby)
		r.woke("/a read x")
		if r.syncs.Load() != 1 || r.Status()[0].SpinUps != 1 {
			r.Errorf("%d syncs, status %+v", r.syncs.Load(), r.Status()[0])
		}
	})
}

func TestWaitersShareOneSpinUp(t *testing.T) {
	simulate(t, nil, func(r *rig) {
		start := time.Now()
		ctx, cancel := context.WithTimeout(r.Context(), spinUpTime/2)
		defer cancel()
		var wg sync.WaitGroup
		wg.Go(func() {
			if _, err := r.Acquire(ctx, "/a", Reason{Cause: CauseRead, Detail: "first"}); !errors.Is(err, context.DeadlineExceeded) {
				r.Errorf("the impatient waiter got %v", err)
			}
		})
		r.after(0, policy.SpinningUp)
		for range 50 {
			wg.Go(func() { r.lease("/a", CauseRead, "later").Release() })
		}
		wg.Go(func() { r.lease("/b", CauseScrub, "").Release() })
		wg.Wait()
		if took := time.Since(start); took != spinUpTime {
			r.Errorf("took %v", took)
		}
		ok(r, r.Sleep(r.Context()))
		if _, err := r.Acquire(ctx, "/a", Reason{}); err == nil {
			r.Error("a dead request got a lease")
		}
		r.woke("/a read first", "/b scrub")
	})
}

func TestAcquireDuringSpinDown(t *testing.T) {
	simulate(t, nil, func(r *rig) {
		r.run()
		unblock := block(r.a, fakedisk.OpSyncAll)
		ok(r, r.Wake(r.Context(), "/a"))
		r.after(idleTime, policy.SpinningDown)
		go r.Acquire(r.Context(), "/a", Reason{Cause: CauseScrub, Priority: Background}) //nolint:errcheck // The status shows it.
		r.after(time.Second, policy.SpinningDown)
		go r.lease("/a", CauseRead, "x")
		r.lease("/b", CauseRead, "y").Release()
		r.after(time.Hour, policy.SpinningDown)
		unblock()
		r.after(0, policy.SpinningUp)
		r.after(spinUpTime, policy.Active)
		r.woke("/a manual", "/b read y", "/a read x")
	})
}

func TestSleepWaitsForLeases(t *testing.T) {
	simulate(t, nil, func(r *rig) {
		l := r.lease("/a", CauseRead, "")
		ctx, cancel := context.WithTimeout(r.Context(), time.Hour)
		defer cancel()
		if err := r.Sleep(ctx); !errors.Is(err, context.DeadlineExceeded) {
			r.Errorf("Sleep = %v", err)
		}
		l.Release()
		r.after(time.Hour, policy.Active)

		l = r.lease("/a", CauseRead, "")
		time.AfterFunc(time.Minute, l.Release)
		r.a.SetHook(func(fakedisk.Op, string) error { return syscall.EIO })
		ok(r, r.Sleep(r.Context(), "/a"))
		r.after(0, policy.Standby)
		if problem := r.Status()[0].Problem; !strings.Contains(problem, "sync") {
			r.Errorf("after a failed sync the problem is %q", problem)
		}
	})
}

func TestReleasedLeaseRefusesIO(t *testing.T) {
	simulate(t, nil, func(r *rig) {
		r.run()
		l := r.lease("/a", CauseRead, "")
		fs := l.FS()
		f, err := fs.Create("f")
		ok(r, err, fs.Remove("f"))
		unblock := block(r.a, fakedisk.OpWrite)
		go io.WriteString(f, "slow") //nolint:errcheck // Only its duration matters.
		synctest.Wait()
		l.Release()
		r.after(time.Hour, policy.Active)
		unblock()
		r.after(idleTime, policy.Standby)
		if space, _ := r.a.Space(); space.Free != space.Total {
			r.Error("the file was left open")
		}

		r.a.SetHook(func(op fakedisk.Op, _ string) error {
			r.Errorf("%s reached the disk", op)
			return nil
		})
		second := func(_ any, err error) error { return err }
		for i, err := range []error{
			second(fs.Create("g")), second(fs.Open("f")), second(fs.List(".")), second(fs.Space()), second(fs.Lock()),
			fs.Rename("f", "g"), fs.Remove("f"), fs.RemoveAll("f"), fs.Mkdir("d"), fs.SyncDir("."), fs.SyncAll(),
			second(f.ReadAt(nil, 0)), second(f.Write(nil)), second(f.Size()), f.Sync(),
		} {
			if !errors.Is(err, errReleased) {
				r.Errorf("call %d gave %v", i, err)
			}
		}
		ok(r, f.Close())
	})
}

func TestLastWantedIgnoresReclaim(t *testing.T) {
	simulate(t, nil, func(r *rig) {
		want := func(want time.Time) {
			r.Helper()
			if got := r.LastWanted("/a"); !got.Equal(want) {
				r.Errorf("LastWanted = %v, want %v", got, want)
			}
		}
		r.lease("/a", CauseReclaim, "").Release()
		r.Peek("/a")
		want(time.Time{})
		l := r.lease("/a", CauseRead, "")
		time.Sleep(time.Minute)
		released := time.Now()
		want(released)
		l.Release()
		time.Sleep(time.Minute)
		r.lease("/a", CauseReclaim, "").Release()
		want(released)
		ok(r, r.Wake(r.Context()))
		want(released.Add(time.Minute))
	})
}

func TestDisksComeAndGo(t *testing.T) {
	simulate(t, nil, func(r *rig) {
		r.run()
		if err := r.Wake(r.Context(), "/a", "/c"); !errors.Is(err, ErrUnknownDisk) || r.Add(r.a) == nil {
			r.Errorf("Wake = %v, or a disk was added twice", err)
		}
		r.woke()
		time.AfterFunc(time.Second, func() { r.Remove("/a"); r.Remove("/b") })
		if err := r.Wake(r.Context(), "/a"); !errors.Is(err, ErrUnknownDisk) {
			r.Errorf("the waiter of a removed disk got %v", err)
		}
		synctest.Wait()
		ok(r, r.Add(fakedisk.New("/c", 1)), r.Wake(r.Context()))
		r.after(idleTime-1, policy.Active)
		r.after(1, policy.Standby)
	})
}

func TestLeasedDiskSpinsUnderRandomUse(t *testing.T) {
	simulate(t, nil, func(r *rig) {
		r.run()
		var wg sync.WaitGroup
		for seed := range uint64(8) {
			wg.Go(func() {
				rng := rand.New(rand.NewPCG(seed, 0))
				pause := func(most int) time.Duration { return time.Duration(rng.IntN(most)) * time.Second }
				for range 300 {
					ctx, cancel := context.WithTimeout(r.Context(), pause(5))
					if rng.IntN(4) == 0 {
						_ = r.Sleep(ctx)
					} else if l, err := r.Acquire(ctx, "/a", Reason{Cause: CauseRead}); err == nil {
						time.Sleep(pause(5))
						if !r.Spinning("/a") {
							r.Error("a leased disk does not spin")
						}
						l.Release()
					}
					cancel()
					time.Sleep(pause(30))
				}
			})
		}
		wg.Wait()
		r.after(spinUpTime+idleTime, policy.Standby)
		if n := r.Status()[0].SpinUps; n < 10 || n != r.syncs.Load() || int(n) != len(r.Wakes()) {
			r.Errorf("%d spin-ups, %d syncs, %d wakes", n, r.syncs.Load(), len(r.Wakes()))
		}
	})
}

func TestWakeLog(t *testing.T) {
	hot := fakedisk.New("/hot", 8<<20)
	const text = "b/<k> \"x\"\n0 {}"
	simulate(t, hot, func(r *rig) {
		stop := r.run()
		r.after(time.Hour, policy.Standby)
		if names, _ := hot.List("."); len(names) > 0 {
			r.Errorf("%q written before any wake", names)
		}
		unblock := block(hot, fakedisk.OpSync)
		for i := range leastWakes {
			r.lease("/a", CauseRead, fmt.Sprint(i)).Release()
			ok(r, r.Sleep(r.Context(), "/a"))
		}
		r.lease("/a", CauseRead, text).Release()
		r.lease("/b", CauseRead, "\xff"+strings.Repeat("é", 5000)).Release()
		unblock()
		stop()
	})
	hot.Crash(rand.New(rand.NewPCG(1, 1)))
	ok(t, hot.FlipBit(wakesFile, 8*20))
	simulate(t, hot, func(r *rig) {
		wakes := r.Wakes()
		if len(wakes) != leastWakes+1 || wakes[0].Detail != "1" || wakes[len(wakes)-2].Detail != text {
			r.Fatalf("%d wakes came back: %+v", len(wakes), wakes[:min(len(wakes), 1)])
		}
		if long := wakes[len(wakes)-1].Detail; len(long) > maxDetail+3 || !utf8.ValidString(long) {
			r.Errorf("detail is %q", long)
		}
		hot.SetHook(func(fakedisk.Op, string) error { return syscall.EIO })
		ok(r, r.Wake(r.Context(), "/a"))
		if got := r.Wakes(); got[len(got)-1].Cause != CauseManual {
			r.Error("a wake that could not be saved is missing")
		}
	})
}

func TestConfig(t *testing.T) {
	for want, cfg := range map[string]Config{
		"unknown power driver": {Driver: "hdparm"},
		"negative":             {IdleTimeout: -1},
		"saves nothing":        {Model: Model{IdleWatts: 1, StandbyWatts: 1}},
		"NaN":                  {Model: Model{IdleWatts: math.NaN()}},
		"not closed":           {Standby: `stop "{path}`},
		"{dev} means nothing":  {Check: "check {dev}"},
		"no program":           {Check: " "},
	} {
		if _, err := NewGate(cfg, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for want, model := range map[time.Duration]Model{
		10 * time.Minute: {},
		20 * time.Minute: {IdleWatts: 3, StandbyWatts: 1, SpinUpWatts: 25, SpinUp: 10 * time.Second},
		24 * time.Hour:   {IdleWatts: 1e-300, SpinUpWatts: 25, SpinUp: time.Second},
	} {
		g, err := NewGate(Config{Driver: "simulated", Model: model}, []disk.FS{fakedisk.New("/a", 1)})
		ok(t, err)
		if got := g.Status()[0].Timeout; got != want {
			t.Errorf("%+v: timeout %v, want %v", model, got, want)
		}
	}
}

func BenchmarkAcquireSpinning(b *testing.B) {
	g, err := NewGate(Config{Driver: "simulated"}, []disk.FS{fakedisk.New("/a", 1)})
	ok(b, err)
	go g.Run(b.Context())
	b.ReportAllocs()
	for b.Loop() {
		l, err := g.Acquire(b.Context(), "/a", Reason{Cause: CauseRead})
		if err != nil {
			b.Fatal(err)
		}
		l.Release()
	}
}
