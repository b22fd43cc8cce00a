package spindown

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/spindown/policy"
)

// The caps that fit one and two of the disks that fourDisks makes.
const capForOne, capForTwo = 22, 28

// fourDisks returns a gate on the simulated disks /0 to /3, which each hold the file f.
func fourDisks(t *testing.T, cfg Config) *rig {
	t.Helper()
	r := &rig{T: t}
	var disks []disk.FS
	for i := range 4 {
		d := fakedisk.New(fmt.Sprint("/", i), 1<<20)
		ok(t, disk.WriteBytes(d, "f", []byte("data")))
		d.SetHook(func(op fakedisk.Op, _ string) error {
			if state := r.Status()[i].Power; state != string(policy.Active) && op != fakedisk.OpSyncAll {
				t.Errorf("%s reached disk %d while it was %s", op, i, state)
			}
			if watts, limit := r.Energy().Watts, r.Cap(); limit > 0 && watts > limit && op != fakedisk.OpSyncAll {
				t.Errorf("%g W under a cap of %g W", watts, limit)
			}
			return nil
		})
		disks = append(disks, d)
	}
	cfg.Driver, cfg.SpinUp, cfg.Schedule.Location = "simulated", spinUpTime, time.UTC
	var err error
	r.Gate, err = NewGate(cfg, disks)
	ok(t, err)
	return r
}

func (r *rig) read(l *Lease) {
	if _, err := disk.ReadFile(l.FS(), "f", 10); err != nil {
		r.Error(err)
	}
}

// spinAfter checks which disks are out of standby once d has passed.
func (r *rig) spinAfter(d time.Duration, want ...string) {
	r.Helper()
	time.Sleep(d)
	synctest.Wait()
	var got []string
	for _, s := range r.Status() {
		if s.Power != string(policy.Standby) {
			got = append(got, s.Path)
		}
	}
	if !slices.Equal(got, want) {
		r.Fatalf("%q spin, want %q", got, want)
	}
}

func TestWakeUnderACap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := fourDisks(t, Config{Cap: capForTwo})
		if err := r.Wake(t.Context()); !errors.Is(err, ErrOverCap) {
			t.Errorf("Wake = %v", err)
		}
		r.woke()
		start := time.Now()
		if ok(t, r.Wake(t.Context(), "/0", "/1")); time.Since(start) != 2*spinUpTime {
			t.Errorf("two staggered spin-ups took %v", time.Since(start))
		}
		ok(t, r.Wake(t.Context(), "/2", "/3"))
		r.spinAfter(0, "/2", "/3")

		ok(t, r.SetCap(0), r.Wake(t.Context()))
		held := r.lease("/3", CauseRead, "")
		ok(t, r.SetCap(capForOne))
		r.spinAfter(0, "/3")
		held.Release()
		if err := r.SetCap(r.LeastCap() - 0.01); !errors.Is(err, policy.ErrCapTooLow) || r.Cap() != capForOne {
			t.Errorf("SetCap = %v, and the cap is %g W", err, r.Cap())
		}
	})
}

func TestClientsThatHoldEveryDiskFinishUnderACap(t *testing.T) {
	for _, watts := range []float64{capForOne, capForTwo} {
		synctest.Test(t, func(t *testing.T) {
			r := fourDisks(t, Config{Cap: watts})
			var wg sync.WaitGroup
			for client := range 6 {
				wg.Go(func() {
					var leases []*Lease
					for i := range 5 {
						leases = append(leases, r.lease(fmt.Sprint("/", (client+i)%4), CauseRead, ""))
					}
					for _, l := range leases {
						r.read(l)
						if _, err := l.FS().Open("f"); err != nil { // Release closes it.
							t.Error(err)
						}
					}
					for _, l := range leases {
						l.Release()
					}
				})
			}
			wg.Wait()
			ok(t, r.Sleep(t.Context()))
		})
	}
}

func TestScheduleHoldsDisks(t *testing.T) {
	awake, err := policy.ParseHours("08:00-10:00")
	ok(t, err)
	quiet, err := policy.ParseHours("00:00-07:00")
	ok(t, err)
	synctest.Test(t, func(t *testing.T) {
		r := fourDisks(t, Config{Cap: capForTwo, IdleTimeout: idleTime, Schedule: ScheduleConfig{AwakeHours: awake, QuietHours: quiet}})
		r.run()
		if r.MayChoose("/0") {
			t.Error("a wake may be chosen in the quiet hours")
		}
		r.spinAfter(8*time.Hour - 1)
		r.spinAfter(time.Hour, "/0", "/1")
		r.woke("/0 schedule", "/1 schedule")
		ok(t, r.Sleep(t.Context()))
		r.spinAfter(time.Minute)
		r.lease("/3", CauseRead, "").Release()
		r.spinAfter(30*time.Minute, "/3")
		r.spinAfter(30 * time.Minute)
	})
}

func TestMinGearFollowsTheGears(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := fourDisks(t, Config{Gears: [][]string{{"/0", "/2"}, {"/1", "/3"}}, Schedule: ScheduleConfig{MinGear: 1}})
		r.run()
		synctest.Wait()
		today, tomorrow := []string{"/0", "/2"}, []string{"/1", "/3"}
		if r.Status()[0].Power == string(policy.Standby) {
			today, tomorrow = tomorrow, today
		}
		r.spinAfter(time.Hour, today...)
		r.spinAfter(24*time.Hour, tomorrow...)
	})
}

func TestHistorySurvivesARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hot := fakedisk.New("/hot", 8<<20)
		cfg := Config{WakeLog: hot, WearBudget: 1, Schedule: ScheduleConfig{Predict: true}}
		r := fourDisks(t, cfg)
		stop := r.run()
		time.Sleep(20 * time.Hour)
		// The second disk is read for an hour each evening.
		for day := range 11 {
			for range 30 {
				l := r.lease("/1", CauseRead, "")
				r.read(l)
				l.Release()
				time.Sleep(2*time.Minute - time.Duration(time.Now().Second())*time.Second)
			}
			r.lease("/0", CauseReclaim, "").Release()
			if day < 10 {
				time.Sleep(23*time.Hour - spinUpTime)
			}
		}
		stop()
		before := r.Energy()

		r = fourDisks(t, cfg)
		r.run()
		after := r.Energy()
		if math.Abs(after.Joules-before.Joules) > 1e-3 || after.Joules > after.AlwaysOnJoules/4 || !after.Since.Equal(before.Since) {
			t.Errorf("the energy was %+v, and is %+v", before, after)
		}
		if r.MayChoose("/0") {
			t.Error("the wear is forgotten")
		}
		r.spinAfter(0)
		hot.SetHook(func(op fakedisk.Op, _ string) error {
			t.Errorf("an idle gate did %s on the hot disk", op)
			return nil
		})
		r.spinAfter(22 * time.Hour)
		hot.SetHook(nil)
		r.spinAfter(time.Hour+time.Minute, "/1")

		ok(t, hot.FlipBit(memoryFile, 8*40))
		if e := fourDisks(t, cfg).Energy(); e.Joules != 0 {
			t.Errorf("a damaged file gave %+v", e)
		}
	})
}

func TestSimulatedDriverHasALadder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		model := policy.DefaultModel()
		model.Rungs[0] = policy.Rung{Watts: 3, Recover: time.Second}
		r := fourDisks(t, Config{Model: model})
		r.run()
		ok(t, r.Wake(t.Context(), "/0"))
		r.spinAfter(5*time.Minute, "/0")
		start := time.Now()
		r.lease("/0", CauseRead, "").Release()
		if slow := r.Energy().Disks[0].States["low-power"]; time.Since(start) != time.Second || slow.Seconds != 241 {
			t.Errorf("waited for %v after %+v on the rung", time.Since(start), slow)
		}
		r.woke("/0 manual")
	})
}
