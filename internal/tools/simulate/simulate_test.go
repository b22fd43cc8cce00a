package simulate_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"torpor/internal/tools/simulate"
)

const header = "seconds,op,key,size,offset,length\n"

func run(t *testing.T, trace *simulate.Trace, s simulate.Settings) *simulate.Report {
	t.Helper()
	report, err := simulate.Run(t.Context(), trace, s)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func replay(t *testing.T, text string) *simulate.Report {
	t.Helper()
	trace, err := simulate.Read(strings.NewReader(text), time.UTC)
	if err != nil {
		t.Fatal(err)
	}
	s := simulate.DefaultSettings()
	s.CacheSize, s.Power.IdleTimeout = 1<<20, 10*time.Minute
	return run(t, trace, s)
}

func TestFiguresWorkedByHand(t *testing.T) {
	report := replay(t, header+"0,GET,a,100,,\n5,GET,a,100,,\n7200,GET,a,100,,\n86400,DELETE,a,,,\n")
	const floor, wake = 3.6, (10*19.4 + 600*4.4) / 86400
	for name, want := range map[string]simulate.Result{
		"always-on": {Watts: 30},
		"striped":   {Watts: floor + 12*wake, SpinUpsPerDay: 3, Waited: 1},
		"mover":     {Watts: floor + 2*wake, SpinUpsPerDay: 2, Waited: 1},
		"lru":       {Watts: floor + wake, SpinUpsPerDay: 1, Waited: 1.0 / 3},
		"torpor":    {Watts: floor + wake, SpinUpsPerDay: 1, Waited: 2.0 / 3},
	} {
		got := report.Results[name]
		if math.Abs(got.Watts-want.Watts) > 0.001 || got.SpinUpsPerDay != want.SpinUpsPerDay || got.Waited != want.Waited {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
	if report.LRUWaitedStrictly != 2.0/3 {
		t.Errorf("counted strictly, %v of lru's GETs waited, want two of three", report.LRUWaitedStrictly)
	}
	if want := 1 - (floor+wake+2)/30; math.Abs(report.SavedWithHot-want) > 0.001 {
		t.Errorf("saved %v with the hot disks, want %v", report.SavedWithHot, want)
	}
}

func TestEveryByteIsPaidFor(t *testing.T) {
	const old = "0,HEAD,old,1000000,,\n"
	for name, tc := range map[string]struct {
		rows string
		want map[string]int64
	}{
		"a small write moves 1+2m": {old + "0,PUT,a,1000,,\n90000,HEAD,a,,,\n", map[string]int64{"reclaim": 1000, "parity": 4000}},
		"a short-lived one dies":   {old + "0,PUT,a,1000,,\n9,DELETE,a,,,\n90000,HEAD,old,,,\n", map[string]int64{"reclaim": 0, "parity": 0}},
		"a month has a scrub":      {old + "2592000,HEAD,old,,,\n", map[string]int64{"scrub": 3_000_000}},
		"the rest is read ahead":   {"0,GET,a,1000000,0,10\n99,GET,a,1000000,999000,10\n", map[string]int64{"read": 262144, "read-ahead": 737856}},
	} {
		if got := replay(t, header+tc.rows).Moved; !reflect.DeepEqual(got, tc.want) {
			t.Errorf("%s: moved %v, want %v", name, got, tc.want)
		}
	}
}

func TestFormatsAgree(t *testing.T) {
	const rows = header + "60,PUT,b/new,50,,\n3600,GET,b/old,900000,300000,10\n9000,DELETE,b/new,,,\n"
	const log = `{"time":"2025-03-03T01:00:00Z","operation":"GetObject","bucket":"b","key":"old","range":"300000-300009","object_size":900000,"status":206}
{"time":"2025-03-03T00:01:00Z","operation":"CompleteMultipartUpload","bucket":"b","key":"new","object_size":50,"status":200}
{"time":"2025-03-03T02:00:00Z","operation":"GetObject","bucket":"b","key":"absent","status":404}
{"time":"2025-03-03T02:00:00Z","operation":"ListObjectsV2","bucket":"b","status":200}
{"time":"2025-03-03T02:30:00Z","operation":"DeleteObject","bucket":"b","key":"new","status":204}`
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	if _, err := w.Write([]byte(rows)); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	want := replay(t, rows)
	for name, text := range map[string]string{
		"typed": strings.NewReplacer("seconds,", "Seconds, ", "GET,", " get ,", "\n", "\n \n,,,,,\n").Replace(rows),
		"log":   log, "gzip": zipped.String(), "windows": "\uFEFF" + strings.ReplaceAll(rows, "\n", "\r\n"),
	} {
		if got := replay(t, text); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestBadTraces(t *testing.T) {
	const good = header + "5,GET,a,1,,\n"
	for text, want := range map[string]string{
		"":                                `line 1 is "": a trace starts with`,
		header:                            "nothing to simulate",
		good + "4,GET,a,1,,":              "line 3: it is earlier",
		good + "NaN,GET,a,1,,":            "line 3: seconds",
		good + "6,POST,a,1,,":             "line 3: op",
		good + "6,GET,,1,,":               "line 3: the key",
		good + "6,GET,a,-1,,":             "line 3: size",
		good + "6,GET,a,1":                "line 3: it has 4 fields",
		good + "6,GET,a,9,9,1":            "line 3: offset 9",
		good + "6,GET,a,9,1,":             "line 3: length",
		good + "6,PUT,a,9,1,1":            "line 3: only a GET",
		good + `6,GET,"a,9,,`:             "line 3",
		good + strings.Repeat("x", 1<<17): "line 3 is longer",
		"{}":                              "line 1: it is not a line of Torpor's access log",
		"\x1f\x8bx":                       "gzip",
	} {
		if _, err := simulate.Read(strings.NewReader(text), time.UTC); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func TestSyntheticWorkloadsSaveEnergy(t *testing.T) {
	// The figures are those of docs/measurements.md, so a rule that changes one must change it there too.
	for name, tc := range map[string]struct{ rival, figures string }{
		"backups": {"lru", "3.63 W, 0.7, 2.2%"},
		"films":   {"lru", "3.61 W, 0.4, 0.6%"},
		"office":  {"lru", "4.07 W, 10.3, 14.6%"},
	} {
		t.Run(name, func(t *testing.T) {
			trace, err := simulate.Synthetic(name, 1)
			if err != nil {
				t.Fatal(err)
			}
			report := run(t, trace, simulate.DefaultSettings())
			torpor, other := report.Results["torpor"], report.Results[tc.rival]
			if !report.Synthetic || torpor.Saved < 0.8 || torpor.Watts > other.Watts {
				t.Errorf("torpor draws %.2f W, and %s %.2f W", torpor.Watts, tc.rival, other.Watts)
			}
			if got := fmt.Sprintf("%.2f W, %.1f, %.1f%%", torpor.Watts, torpor.SpinUpsPerDay, 100*torpor.Waited); got != tc.figures {
				t.Errorf("the draw, spin-ups a day and waits are %s, want %s", got, tc.figures)
			}
			if again, _ := simulate.Synthetic(name, 1); !reflect.DeepEqual(run(t, again, simulate.DefaultSettings()), report) {
				t.Error("the same seed gave another result")
			}
		})
	}
}

func TestEachSwitchChangesTheOutcome(t *testing.T) {
	trace, err := simulate.Synthetic("office", 1)
	if err != nil {
		t.Fatal(err)
	}
	usual := run(t, trace, simulate.DefaultSettings()).Results["torpor"]
	for _, policy := range []string{simulate.Cache, simulate.ReadAhead, simulate.SmallObjects, simulate.AdaptiveTimeout} {
		s := simulate.DefaultSettings()
		if s.Switch(policy, false); run(t, trace, s).Results["torpor"].Watts == usual.Watts {
			t.Errorf("%s makes no difference", policy)
		}
	}
}

func TestPage(t *testing.T) {
	var page strings.Builder
	if err := replay(t, header+"43200,GET,a,100,,\n86400,HEAD,a,,,\n").WriteHTML(&page, "<script>"); err != nil {
		t.Fatal(err)
	}
	text := page.String()
	if strings.Count(text, "<svg") != 30 || !strings.Contains(text, `class="read" x="1000.0" width="14.1"`) || strings.Contains(text, "<script>") {
		t.Errorf("want 30 timelines, a wake at noon and an escaped title:\n%s", text)
	}
}
