package deletions

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

var ann = Source{Caller: Caller{Bucket: "photos", Name: "ann"}}

func photo(i int) string { return fmt.Sprintf("2020/IMG_%04d.jpg", i) }
func pack(i int) string  { return fmt.Sprintf("data/%02x/%064x", i%256, i) }

func TestWhatCounts(t *testing.T) {
	const n = 300
	for name, c := range map[string]struct {
		each func(m *Meter, i int)
		want int
	}{
		"deleting":    {func(m *Meter, i int) { m.Deleted(ann, photo(i), 1) }, n},
		"overwriting": {func(m *Meter, i int) { m.Wrote(ann, photo(i), 1) }, n},
		"renaming":    {func(m *Meter, i int) { m.Renamed(ann, photo(i), photo(i)+".locked", 0) }, n},
		"overwriting and renaming": {func(m *Meter, i int) {
			m.Wrote(ann, photo(i), 1)
			m.Renamed(ann, photo(i), photo(i)+".locked", 0)
		}, n},
		"renaming and overwriting": {func(m *Meter, i int) {
			m.Renamed(ann, photo(i), photo(i)+".locked", 0)
			m.Wrote(ann, photo(i)+".locked", 1)
		}, n},
		"writing anew and deleting": {func(m *Meter, i int) {
			m.Wrote(ann, photo(i)+".locked", 0)
			m.Deleted(ann, photo(i), 1)
		}, n},
		"replacing from a temporary file": {func(m *Meter, i int) {
			m.Wrote(ann, "tmp", 0)
			m.Renamed(ann, "tmp", photo(i), 1)
		}, n},
		"overwriting restic's packs": {func(m *Meter, i int) { m.Wrote(ann, pack(i), 1) }, n},
		"deleting a repository": {func(m *Meter, i int) {
			if m.Deleted(ann, pack(i), 1); i == 7 {
				m.Deleted(ann, "config", 1)
			}
		}, n + 1},
		"deleting pictures of bands": {func(m *Meter, i int) { m.Deleted(ann, fmt.Sprintf("music/bands/%d.jpg", i), 1) }, n},

		"rewriting 40 files in turn": {func(m *Meter, i int) { m.Wrote(ann, photo(i%40), 1) }, 40},
		"an editor's saves": {func(m *Meter, i int) {
			fresh, old := fmt.Sprint("~new", i), fmt.Sprint("~old", i)
			m.Wrote(ann, fresh, 0)
			m.Renamed(ann, "thesis.docx", old, 0)
			m.Renamed(ann, fresh, "thesis.docx", 0)
			m.Deleted(ann, old, 1)
		}, 1},
		"adding": {func(m *Meter, i int) { m.Wrote(ann, photo(i), 0) }, 0},
		"adding by temporary files, many at a time": {func(m *Meter, i int) {
			m.Wrote(ann, photo(i+15)+".partial", 0)
			m.Wrote(ann, photo(i)+".partial", 0)
			m.Renamed(ann, photo(i)+".partial", photo(i), 0)
		}, 0},
		"moving": {func(m *Meter, i int) { m.Renamed(ann, photo(i), "old/"+photo(i), 0) }, 0},
		"moving by copies": {func(m *Meter, i int) {
			m.Copied(ann, photo(i), "old/"+photo(i))
			m.Wrote(ann, "old/"+photo(i), 0)
			m.Deleted(ann, photo(i), 1)
		}, 0},
		"deleting empty files": {func(m *Meter, i int) { m.Deleted(ann, photo(i), 0) }, 0},
		"restic's prune":       {func(m *Meter, i int) { m.Deleted(ann, "laptop/"+pack(i), 1) }, 0},
		"Borg's compaction":    {func(m *Meter, i int) { m.Deleted(ann, fmt.Sprint("repo/data/0/", i), 1) }, 0},
		"Kopia's maintenance":  {func(m *Meter, i int) { m.Deleted(ann, fmt.Sprintf("p%032x-s0a1b", i), 1) }, 0},
		"Time Machine": {func(m *Meter, i int) {
			m.Wrote(ann, fmt.Sprintf("Mac.sparsebundle/bands/%x", i), 1)
			m.Wrote(ann, fmt.Sprintf("Mac.sparsebundle/mapped/%x", i), 1)
			m.Deleted(ann, fmt.Sprintf("Mac.sparsebundle/bands/%x", n+i), 1)
		}, 0},
	} {
		var m Meter
		for i := range n {
			c.each(&m, i)
		}
		var got int
		for _, b := range m.Bursts() {
			got += b.Files
		}
		if got != c.want {
			t.Errorf("%s counts %d files, want %d", name, got, c.want)
		}
	}
}

func TestBurstsEnd(t *testing.T) {
	for name, c := range map[string]struct {
		gap    time.Duration
		raised bool
		want   int
	}{
		"after a quiet time":          {quiet, false, 1},
		"a trickle, after an hour":    {time.Minute, false, 60},
		"a stream, after two":         {5 * time.Second, false, 1440},
		"one that was raised goes on": {time.Minute, true, 2000},
	} {
		synctest.Test(t, func(t *testing.T) {
			var m Meter
			var most int
			for i := range 2000 {
				m.Deleted(ann, photo(i), 1)
				for _, b := range m.Bursts() {
					if most = max(most, b.Files); c.raised {
						m.Raise(b)
					}
				}
				time.Sleep(c.gap)
			}
			if most != c.want {
				t.Errorf("%s: the largest burst has %d files, want %d", name, most, c.want)
			}
			time.Sleep(quiet)
			if m.Bursts(); len(m.tallies) > 0 {
				t.Errorf("%s: a caller who has stopped is still followed", name)
			}
		})
	}
}

func TestOnset(t *testing.T) {
	// A step deletes files that are a gap apart, after adding some.
	type step struct {
		added, deleted int
		gap            time.Duration
	}
	for name, c := range map[string]struct {
		steps []step
		want  time.Duration
	}{
		"everyday work, then all at once": {[]step{{0, 20, time.Minute}, {0, 250, 0}}, 20 * time.Minute},
		"one file, an upload, then all":   {[]step{{0, 1, time.Second}, {250, 250, 0}}, time.Second},
		"slowly throughout":               {[]step{{0, 150, 15 * time.Second}}, 0},
		"with pauses":                     {[]step{{0, 60, 0}, {0, 1, time.Minute}, {0, 2000, 0}}, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			var m Meter
			start, next := time.Now(), 0
			for _, s := range c.steps {
				for i := range s.added {
					m.Wrote(ann, fmt.Sprint("new", i), 0)
				}
				for range s.deleted {
					next++
					m.Deleted(ann, photo(next), 1)
					time.Sleep(s.gap)
				}
			}
			if got := m.Bursts()[0].Onset.Sub(start); got != c.want {
				t.Errorf("%s: the onset is after %v, want %v", name, got, c.want)
			}
		})
	}
}

func TestACrowdIsBoundedAndHidesNobody(t *testing.T) {
	var m Meter
	for i := range 2 * maxNames {
		m.Deleted(ann, photo(i), 1)
		if i < 4*maxTallies {
			m.Wrote(Source{Caller: Caller{Bucket: "photos", Name: fmt.Sprint(i)}}, "k", 0)
		}
	}
	if bursts := m.Bursts(); len(bursts) != 1 || bursts[0].Files != 2*maxNames {
		t.Errorf("got %+v", bursts)
	}
	if len(m.tallies) > maxTallies || len(m.tallies[ann.Caller].names) > maxNames {
		t.Errorf("%d callers are followed, and %d names", len(m.tallies), len(m.tallies[ann.Caller].names))
	}
}

func BenchmarkMeter(b *testing.B) {
	keys := make([]string, 1000)
	for i := range keys {
		keys[i] = photo(i)
	}
	for name, note := range map[string]func(*Meter, Source, string, int64){"overwrite": (*Meter).Wrote, "delete": (*Meter).Deleted} {
		b.Run(name, func(b *testing.B) {
			var m Meter
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				note(&m, ann, keys[i%len(keys)], 1)
			}
		})
	}
}
