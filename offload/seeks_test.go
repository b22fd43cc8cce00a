package offload_test

import (
	"bytes"
	"fmt"
	"testing"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

const mib = 1 << 20

// seekBench is a pool with packs of the full size, whose cold disks count what they do.
type seekBench struct {
	testing.TB
	box     *testpool.Box
	j       *offload.Journal
	objects int
}

func newSeekBench(tb testing.TB, data, parity int) *seekBench {
	s := &seekBench{TB: tb, box: testpool.New(tb, testpool.Shape{Hot: 1, Gears: [][2]int{{data, parity}}, JournalSize: 3 << 29})}
	// Tasks run side by side as in a server, but without Run nothing else uses the disks.
	j, err := offload.Open(tb.Context(), s.box.Wire(tb))
	s.must(err)
	tb.Cleanup(func() { s.must(j.Close()) })
	s.j = j
	return s
}

func (s *seekBench) must(err error) {
	if s.Helper(); err != nil {
		s.Fatal(err)
	}
}

func (s *seekBench) put(count, size int) (last pool.BlobID) {
	data := make([]byte, size)
	for range count {
		s.objects++
		name := fmt.Sprintf("%d/file", s.objects)
		b, err := s.j.WriteBlob(s.Context(), pool.NewFamily(), pool.Owner{Bucket: "b", Key: name}, int64(size), bytes.NewReader(data))
		s.must(err)
		last = b.ID()
		s.must(commit(s.j, name, b))
	}
	return last
}

// cost is what work costs each cold disk, starting with nothing cached.
func (s *seekBench) cost(work func() error) (each []fakedisk.Cost, total fakedisk.Cost) {
	for _, d := range s.box.Cold {
		d.TakeCost()
	}
	s.must(work())
	for _, d := range s.box.Cold {
		c := d.TakeCost()
		each, total = append(each, c), fakedisk.Cost{Seeks: total.Seeks + c.Seeks, Syncs: total.Syncs + c.Syncs, Bytes: total.Bytes + c.Bytes}
	}
	return each, total
}

// reclaim returns the work of reclaiming so many packs, nearly full, while the given cold disks spin, or all.
func (s *seekBench) reclaim(packs int, up ...int) func() error {
	s.must(s.box.Gate.Sleep(s.Context()))
	s.put(packs*16, 4*mib-mib/16)
	var paths []string
	for _, i := range up {
		paths = append(paths, s.box.Cold[i].Path())
	}
	s.must(s.box.Gate.Wake(s.Context(), paths...))
	return func() error { return s.j.Flush(s.Context()) }
}

func (s *seekBench) scrub() error {
	_, err := s.j.Scrub(s.Context())
	return err
}

func (s *seekBench) rebuild() func() error {
	d := s.box.Cold[0]
	d.Wipe()
	return func() error { return s.j.ReplaceDisk(s.Context(), d.Path(), d) }
}

func (s *seekBench) smallGet() func() error {
	id := s.put(40, 4<<10)
	s.put(40, 4<<10)
	s.must(s.j.Flush(s.Context()))
	s.must(s.box.Gate.Sleep(s.Context()))
	return func() error { return readBlob(s.Context(), s.j, id, make([]byte, 4<<10), 0, "") }
}

func TestColdReadOfSmallObjectSeeksTwice(t *testing.T) {
	s := newSeekBench(t, 4, 2)
	if _, got := s.cost(s.smallGet()); got.Seeks != 2 || got.Syncs != 0 {
		t.Errorf("got %+v, want a seek to the inode and one to the block", got)
	}
}

func TestUpkeepSeeksOnceIn8MiB(t *testing.T) {
	// However much a job moves, each disk shows its label, has its directories listed and gets the catalogue.
	const perJob = 20
	s := newSeekBench(t, 2, 1)
	check := func(job string, wantBytes int64, work func() error) {
		each, total := s.cost(work)
		if total.Bytes < wantBytes*9/10 || total.Bytes > wantBytes*11/10 {
			t.Errorf("%s moved %d bytes, want about %d", job, total.Bytes, wantBytes)
		}
		for i, c := range each {
			if limit := int(c.Bytes/(8*mib)) + perJob; c.Seeks > limit {
				t.Errorf("%s cost %s %+v, want at most %d seeks", job, s.box.Cold[i].Path(), c, limit)
			}
		}
	}
	check("a new stripe", 2*64*mib, s.reclaim(1, 0, 2))
	check("one column", 3*64*mib, s.reclaim(1, 1, 2))
}

// BenchmarkSeeks reports what a 4+2 gear of hard disks would pay, all told. It needs 6 GiB of memory.
func BenchmarkSeeks(b *testing.B) {
	for b.Loop() {
		s := newSeekBench(b, 4, 2)
		report := func(job string, work func() error) {
			_, c := s.cost(work)
			b.Logf("%-24s %4d seeks, %3d syncs, %6.1f MiB read and written, %.1f MiB a seek",
				job, c.Seeks, c.Syncs, float64(c.Bytes)/mib, float64(c.Bytes)/mib/float64(c.Seeks))
		}
		report("whole stripes, 1 GiB", s.reclaim(16))
		report("scrub", s.scrub)
		report("rebuild", s.rebuild())
		s.must(s.reclaim(4, 0, 4, 5)())
		report("one column, 252 MiB", s.reclaim(4, 1, 4, 5))
		report("GET of 4 KiB", s.smallGet())
	}
}
