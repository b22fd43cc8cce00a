package health_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/host/drive"
	"torpor/internal/monitor/health"
)

const day = 24 * time.Hour

func n(value int64) *int64 { return &value }

func newMonitor() *health.Monitor { return health.NewMonitor(slog.New(slog.DiscardHandler)) }

// kinds marks a critical warning with "!".
func kinds(r health.Report) string {
	var all []string
	for _, w := range r.Warnings {
		if w.Critical {
			w.Kind += "!"
		}
		all = append(all, w.Kind)
	}
	return strings.Join(all, " ")
}

func TestWarnings(t *testing.T) {
	type h = drive.Health
	for name, tt := range map[string]struct {
		readings    []h
		gap         time.Duration
		kinds, says string
	}{
		"sound":             {[]h{{Assessment: "passed", Celsius: n(54), Reallocated: n(0), StartStops: n(49_999), LoadCycles: n(599_999)}}, 0, "", ""},
		"failing":           {[]h{{Assessment: "failing"}}, 0, "failing!", "torpor disk replace"},
		"at a threshold":    {[]h{{Attributes: []drive.Attribute{{ID: 3, Prefail: true, Value: 21, Threshold: 21}}}}, 0, "failing!", "attribute 3"},
		"merely old":        {[]h{{Attributes: []drive.Attribute{{ID: 9, Value: 1, Threshold: 21}}}}, 0, "", ""},
		"bad sectors":       {[]h{{Reallocated: n(1), Pending: n(2), Uncorrectable: n(3)}}, 0, "pending uncorrectable reallocated", "torpor scrub"},
		"growth in a day":   {[]h{{Reallocated: n(1)}, {Reallocated: n(2)}, {Reallocated: n(9)}}, time.Minute, "reallocated_growing!", "9, up by 8 since 2000-01-01"},
		"growth, long ago":  {[]h{{Reallocated: n(1)}, {Reallocated: n(9)}, {Reallocated: n(9)}, {Reallocated: n(9)}}, 15 * day, "reallocated", ""},
		"growth in a sleep": {[]h{{Pending: n(0)}, {Pending: n(1)}}, 200 * day, "pending_growing!", ""},
		"repaired":          {[]h{{Pending: n(8)}, {Pending: n(0)}}, day, "", ""},
		"a count appears":   {[]h{{}, {Pending: n(1)}}, day, "pending", ""},
		"another drive":     {[]h{{Serial: "a", Reallocated: n(0)}, {Serial: "b", Reallocated: n(5)}}, day, "reallocated", ""},
		"hot":               {[]h{{Celsius: n(55)}}, day, "heat", "55 °C"},
		"asleep since":      {[]h{{Celsius: n(55)}}, day + time.Second, "", ""},
		"cooled":            {[]h{{Celsius: n(30)}, {Celsius: n(60)}, {Celsius: n(40)}}, time.Hour, "", ""},
		"within its rating": {[]h{{Celsius: n(59), RatedCelsius: 60}}, 0, "", ""},
		"SSD":               {[]h{{SolidState: true, Celsius: n(69), StartStops: n(0)}, {SolidState: true, Celsius: n(69), StartStops: n(1e6)}}, 7 * day, "", ""},
		"worn":              {[]h{{StartStops: n(10_000), RatedStartStops: 10_000, LoadCycles: n(600_000)}}, 0, "start_stops load_cycles", "its rating of 10,000"},
		"a bearable pace":   {[]h{{StartStops: n(0), LoadCycles: n(0)}, {StartStops: n(270), LoadCycles: n(3280)}}, 10 * day, "", ""},
		"too fast":          {[]h{{StartStops: n(0), LoadCycles: n(0)}, {StartStops: n(280), LoadCycles: n(3290)}}, 10 * day, "start_stops_pace load_cycles_pace", "28 start/stop cycles a day"},
		"a few busy days":   {[]h{{StartStops: n(0)}, {StartStops: n(900)}}, 6 * day, "", ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := newMonitor()
			for _, reading := range tt.readings {
				m.Record("/d1", reading)
				time.Sleep(tt.gap)
			}
			if r := m.Report("/d1"); kinds(r) != tt.kinds || !strings.Contains(fmt.Sprint(r.Warnings), tt.says) {
				t.Errorf("%s: got %v, want %q saying %q", name, r.Warnings, tt.kinds, tt.says)
			}
		})
	}
}

func TestHistoryIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, first := newMonitor(), time.Now()
		for range 12 * 365 {
			m.Record("/d1", drive.Health{Celsius: n(45)})
			m.Record("/d1", drive.Health{Celsius: n(30)})
			time.Sleep(day)
		}
		s := m.Report("/d1").Samples
		if len(s) != 210 || !s[0].Time.Equal(first) || s[2].Time.Sub(s[1].Time) != 30*day || time.Since(s[120].Time) != 90*day || *s[209].Celsius != 45 {
			t.Errorf("got %d samples: %v", len(s), s)
		}
		for i := range 256 {
			m.Record(fmt.Sprint("/other", i), drive.Health{})
		}
		if len(m.Report("/d1").Samples) != 0 || len(m.Report("/other0").Samples) != 1 {
			t.Error("the disk that was read longest ago must be the one to go")
		}
	})
}

func TestSavesAreRareAndComplete(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, saves := newMonitor(), make(chan []byte, 100)
		ctx, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { m.Run(ctx, func(content []byte) { saves <- content }) })
		after := func(what string, wait time.Duration, want int) {
			time.Sleep(wait)
			if synctest.Wait(); len(saves) != want {
				t.Errorf("after %s: %d saves, want %d", what, len(saves), want)
			}
		}
		after("an idle day", day, 0)
		m.Record("/d1", drive.Health{Pending: n(0)})
		after("a new drive", time.Minute, 1)
		m.Record("/d1", drive.Health{Pending: n(0)})
		after("a routine reading", 50*time.Minute, 1)
		after("another day", day, 2)
		m.Record("/d1", drive.Health{Pending: n(1)})
		after("a new warning", time.Minute, 3)
		m.Record("/d1", drive.Health{Pending: n(2), Attributes: []drive.Attribute{{ID: 197, Raw: 2}}})
		after("the same warning", time.Minute, 3)
		stop()
		running.Wait()
		after("the stop", 0, 4)

		stale, _, _, latest := <-saves, <-saves, <-saves, <-saves
		restarted := newMonitor()
		for content, sound := range map[string]bool{string(stale): true, string(latest): true, string(latest[:40]): false, `{"version":2}`: false} {
			if err := restarted.Load([]byte(content)); (err == nil) != sound {
				t.Errorf("%s: %v", content, err)
			}
		}
		if got, want := restarted.Report("/d1"), m.Report("/d1"); !reflect.DeepEqual(got, want) {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
	})
}

func TestAHistoryFollowsItsDriveToAnotherPath(t *testing.T) {
	m := newMonitor()
	m.Record("/d1", drive.Health{Serial: "a", Pending: n(1)})
	m.Record("/d2", drive.Health{Serial: "b", Reallocated: n(1)})
	m.Record("/d2", drive.Health{Serial: "a", Pending: n(2)})
	m.Record("/d1", drive.Health{Serial: "b", Reallocated: n(2)})
	if got := kinds(m.Report("/d1")) + " " + kinds(m.Report("/d2")); got != "reallocated_growing! pending_growing!" {
		t.Errorf("got %q", got)
	}
}

func TestAReplacedDriveTakesItsWarningsAlong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMonitor()
		expect := func(when, want string) {
			if got := kinds(m.Report("/d1")); got != want {
				t.Errorf("%s: got %q, want %q", when, got, want)
			}
		}
		m.Record("/d1", drive.Health{Serial: "a", Pending: n(1)})
		m.Doubt("/d1", time.Now())
		expect("read during the change", "pending")
		time.Sleep(time.Hour)
		m.Doubt("/d1", time.Now())
		expect("not read since", "")
		m.Record("/d1", drive.Health{Serial: "a", Pending: n(2)})
		expect("the same drive after all", "pending_growing!")
	})
}

type silentDrive struct{}

func (silentDrive) Send(context.Context, drive.Request) (drive.Reply, error) {
	return drive.Reply{}, errors.New("no answer")
}

func TestAFailedReadingKeepsTheWarnings(t *testing.T) {
	m := newMonitor()
	m.Record("/d1", drive.Health{Assessment: "failing"})
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	if m.Examine(interrupted, "/d1", silentDrive{}); m.Report("/d1").Problem != "" {
		t.Error("an interruption counts as a problem")
	}
	m.Examine(t.Context(), "/d1", silentDrive{})
	if r := m.Report("/d1"); !strings.Contains(r.Problem, "no answer") || kinds(r) != "failing!" {
		t.Errorf("got %+v", r)
	}
	if m.Record("/d1", drive.Health{}); m.Report("/d1").Problem != "" {
		t.Error("the problem outlasts a reading")
	}
}
