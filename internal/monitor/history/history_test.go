package history_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/admin"
	"torpor/internal/clock"
	"torpor/internal/clock/fakeclock"
	"torpor/internal/disk"
	"torpor/internal/monitor/history"
	"torpor/spindown"
)

const day = 24 * time.Hour

// rig is a recorder with a clock that a test moves.
type rig struct {
	*history.Recorder
	t      *testing.T
	wall   time.Time
	steady time.Duration
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, wall: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	r.Recorder = history.New(r.clock)
	return r
}

func (r *rig) clock() (time.Time, time.Duration) { return r.wall, r.steady }
func (r *rig) pass(d time.Duration)              { r.wall, r.steady = r.wall.Add(d), r.steady+d }

func (r *rig) stay(state string, d time.Duration) {
	watts := map[string]float64{"standby": 1, "idle": 5, "active": 5, "spinning-up": 20}[state]
	r.Note(spindown.Draw{Path: "/d1", State: state, Watts: watts, AlwaysOnWatts: 5})
	r.pass(d)
}

func (r *rig) jump(d time.Duration) {
	r.Sample(history.Sample{})
	r.wall = r.wall.Add(d)
	r.Sample(history.Sample{})
}

func (r *rig) encode() []byte {
	content, err := r.Encode()
	check(r.t, err)
	return content
}

func (r *rig) restart(down time.Duration) {
	content := r.encode()
	r.wall, r.steady = r.wall.Add(down), 0
	r.Recorder = history.New(r.clock)
	check(r.t, r.Load(content))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// story tells a disk's spans from the first that is known.
func story(h admin.History, disk int) string {
	var parts []string
	spans := append(h.Disks[disk].Spans, admin.Span{Start: h.To})
	for i, s := range spans[:len(spans)-1] {
		if i > 0 || s.State != "unknown" {
			parts = append(parts, fmt.Sprint(s.State, " ", spans[i+1].Start.Sub(s.Start)))
		}
	}
	return strings.Join(parts, ", ")
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-6 }

func TestTimeline(t *testing.T) {
	const year = 365 * day
	for name, c := range map[string]struct {
		between func(*rig)
		want    string
	}{
		"nothing":                 {func(*rig) {}, ""},
		"a restart":               {func(r *rig) { r.restart(time.Hour) }, "unknown 1h0m0s, "},
		"a suspend":               {func(r *rig) { r.jump(time.Hour) }, "unknown 1h0m0s, "},
		"set back":                {func(r *rig) { r.jump(-time.Hour) }, ""},
		"set back, and a restart": {func(r *rig) { r.jump(-year); r.restart(time.Hour) }, "unknown 1h0m0s, "},
		"a boot with no battery":  {func(r *rig) { r.restart(-50 * year); r.jump(50*year + time.Hour) }, "unknown 1h0m0s, "},
		"replaced": {func(r *rig) {
			r.Note(spindown.Draw{Path: "/d1", State: "unknown", Removed: true})
			r.pass(time.Hour)
		}, "unknown 1h0m0s, "},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.stay("standby", 2*time.Hour)
			c.between(r)
			r.stay("idle", time.Hour)
			h := r.Last(day, time.Hour)
			if got, want := story(h, 0), "standby 2h0m0s, "+c.want+"idle 1h0m0s"; got != want || !h.To.Equal(r.wall) {
				t.Errorf("got %s up to %v, want %s up to %v", got, h.To, want, r.wall)
			}
			if d := h.Disks[0]; !near(h.KWh, 0.007) || !near(h.AlwaysOnKWh, 0.015) || !near(d.AsleepShare, 2.0/3) || d.Removed {
				t.Errorf("got %v kWh against %v, and %+v", h.KWh, h.AlwaysOnKWh, d)
			}
		})
	}
}

func TestSlots(t *testing.T) {
	r := newRig(t)
	r.stay("standby", 30*time.Minute)
	r.Sample(history.Sample{JournalFill: 0.5, Hits: 3, Misses: 1})
	r.stay("idle", 20*time.Minute)
	r.Sample(history.Sample{JournalFill: 0.1, Hits: 5, Misses: 1})
	r.pass(10 * time.Minute)
	r.restart(3 * time.Hour)
	r.stay("idle", time.Minute)
	r.Sample(history.Sample{Hits: 2})
	want := []admin.Slot{
		{Start: r.wall.Add(-241 * time.Minute), Watts: 3, AlwaysOnWatts: 5, JournalFill: 0.5, CacheHits: 5, CacheMisses: 1},
		{Start: r.wall.Add(-time.Minute), Watts: 5, AlwaysOnWatts: 5, CacheHits: 2},
	}
	if got := r.Last(day, time.Hour).Slots; fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestARemovedDiskFades(t *testing.T) {
	r := newRig(t)
	r.stay("standby", time.Hour)
	r.Note(spindown.Draw{Path: "/d1", State: "unknown", Removed: true})
	r.pass(2 * day)
	if week := r.Last(7*day, time.Hour).Disks; len(week) != 1 || !week[0].Removed || len(r.Last(day, time.Hour).Disks) != 0 {
		t.Errorf("it should be in the week, and not in the day: %+v", week)
	}
	r.pass(31 * day)
	r.Sample(history.Sample{})
	if h := r.Last(100*day, time.Hour); len(h.Disks) != 0 || len(h.Slots) > 32*24 {
		t.Errorf("%d disks and %d slots remain", len(h.Disks), len(h.Slots))
	}
}

func TestAThrashingDiskStaysSmallAndTrue(t *testing.T) {
	r, random := newRig(t), rand.New(rand.NewPCG(1, 2))
	for r.steady < 40*day {
		unit := time.Duration(10_000+random.IntN(20_000)) * time.Millisecond
		r.stay("spinning-up", unit)
		r.stay("active", unit)
		r.stay("idle", 2*unit)
		r.stay("standby", 6*unit)
		r.Sample(history.Sample{JournalFill: random.Float64()})
	}
	size := len(r.encode())
	r.restart(0)
	d := r.Last(31*day, time.Hour).Disks[0]
	if size > 80<<10 || len(d.Spans) > 4096 || d.KnownSeconds != (31*day).Seconds() || math.Abs(d.AsleepShare-0.6) > 0.005 {
		t.Errorf("%d bytes and %d spans know %v s, asleep for %v", size, len(d.Spans), d.KnownSeconds, d.AsleepShare)
	}
}

func TestLoadKeepsTheLatestSoundCopy(t *testing.T) {
	r := newRig(t)
	r.stay("standby", time.Hour)
	older := r.encode()
	r.stay("idle", time.Hour)
	newer := r.encode()
	r.Recorder = history.New(r.clock)
	for _, content := range [][]byte{older, newer, older} {
		check(t, r.Load(content))
	}

	flipped := bytes.Clone(newer)
	flipped[len(flipped)-6] ^= 1
	damaged := [][]byte{nil, newer[:len(newer)/2], flipped}
	for _, text := range []string{
		`{"version":2}`, `{"version":1,"disks":[null]}`, `{"version":1,"now":9,"disks":[{"spans":[[1,6]]}]}`,
		`{"version":1,"now":9,"disks":[{"spans":[[2,1],[1,2]]}]}`, `{"version":1,"now":9,"slots":[{"start":900000}]}`,
	} {
		var content bytes.Buffer
		packer := gzip.NewWriter(&content)
		fmt.Fprint(packer, text)
		check(t, packer.Close())
		damaged = append(damaged, content.Bytes())
	}
	for i, content := range damaged {
		if r.Load(content) == nil {
			t.Errorf("damaged copy %d was taken", i)
		}
	}
	if got := story(r.Last(day, time.Hour), 0); got != "standby 1h0m0s, idle 1h0m0s, unknown 0s" {
		t.Errorf("got %s", got)
	}
}

func TestFollowsAGateAndSavesRarely(t *testing.T) {
	path := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		gate, err := spindown.NewGate(spindown.Config{Driver: "simulated", SpinUp: 8 * time.Second, IdleTimeout: 5 * time.Minute}, []disk.FS{disk.Dir(path)})
		check(t, err)
		r, began := history.New(history.Following(nil)), time.Now()
		gate.Observe(r.Note)
		ctx, stop := context.WithCancel(t.Context())
		var saves []time.Duration
		go gate.Run(ctx)
		go r.Run(ctx, func() history.Sample { return history.Sample{} }, func([]byte) { saves = append(saves, time.Since(began)) }, slog.New(slog.DiscardHandler))

		time.Sleep(90*time.Minute + time.Second)
		for range 3 {
			lease, err := gate.Acquire(ctx, path, spindown.Reason{Cause: spindown.CauseRead})
			check(t, err)
			time.Sleep(time.Second)
			lease.Release()
			time.Sleep(10 * time.Second)
		}
		time.Sleep(2*time.Hour + time.Second - time.Since(began))
		h, model := r.Last(day, time.Hour), gate.Energy()
		if got := story(h, 0); got != "standby 1h30m1s, spinning-up 8s, active 23s, idle 5m0s, standby 24m29s" {
			t.Errorf("got %s", got)
		}
		if !near(h.KWh*3.6e6, model.Joules) || !near(h.AlwaysOnKWh*3.6e6, model.AlwaysOnJoules) {
			t.Errorf("got %v kWh against %v, but the gate has %+v", h.KWh, h.AlwaysOnKWh, model)
		}
		gate.Remove(path)
		if h := r.Last(day, time.Hour); !h.Disks[0].Removed || h.AlwaysOnWatts != 0 {
			t.Errorf("the disk still counts: %+v", h)
		}
		stop()
		synctest.Wait()
		if got := fmt.Sprint(saves); got != "[10m0s 1h10m0s 1h31m0s 1h41m0s 2h0m1s]" {
			t.Errorf("saved at %s", got)
		}
	})
}

func TestAnUnprovedJumpExpiresNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		machine := fakeclock.New()
		r := history.New(history.Following(clock.New(machine, time.Now())))
		r.Note(spindown.Draw{Path: "/d1", State: "standby"})
		time.Sleep(time.Hour)
		machine.Set(5 * 365 * day)
		r.Sample(history.Sample{})
		machine.Set(0)
		if got := story(r.Last(day, time.Hour), 0); got != "standby 1h0m0s" {
			t.Errorf("got %s", got)
		}
	})
}
