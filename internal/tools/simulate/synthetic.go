package simulate

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

var workloads = map[string]func(*workload){
	"backups": (*workload).backups, "films": (*workload).films, "household": (*workload).household, "office": (*workload).office,
}

// Workloads lists the names that Synthetic takes.
func Workloads() []string { return slices.Sorted(maps.Keys(workloads)) }

// Synthetic makes up a trace. The same seed gives the same trace.
func Synthetic(name string, seed uint64) (*Trace, error) {
	if workloads[name] == nil {
		return nil, fmt.Errorf("there is no synthetic workload %q: choose from %s", name, strings.Join(Workloads(), ", "))
	}
	w := &workload{Rand: rand.New(rand.NewPCG(seed, 0))}
	workloads[name](w)
	slices.SortStableFunc(w.requests, func(a, b keyedRequest) int { return cmp.Compare(a.at, b.at) })
	t := newTrace()
	t.synthetic = true
	for _, r := range w.requests {
		t.add(r.key, r.request)
	}
	return t, nil
}

type keyedRequest struct {
	request
	key string
}

type workload struct {
	*rand.Rand
	requests []keyedRequest
}

func (w *workload) whole(at time.Duration, op op, key string, size int64) {
	w.requests = append(w.requests, keyedRequest{request{at: at, op: op, size: size, length: size}, key})
}

func (w *workload) within(d time.Duration) time.Duration { return time.Duration(w.Int64N(int64(d))) }

// size is log-normal.
func (w *workload) size(median int64, spread float64) int64 {
	return 1 + int64(float64(median)*math.Exp(spread*w.NormFloat64()))
}

// backups is four weeks of a nightly backup that reads its indexes and adds packs. Each Sunday it
// prunes the nights that are over two weeks old, and first reads a tenth of their packs to keep a part.
func (w *workload) backups() {
	const indexSize, packSize = 200 << 10, 16 << 20
	var packs [][]string
	pruned := 0
	for night := range 28 {
		at := time.Duration(night)*day + 2*time.Hour + w.within(5*time.Minute)
		next := func(op op, key string, size int64) {
			at += time.Second + w.within(time.Second)
			w.whole(at, op, key, size)
		}
		index := func(night int) string { return fmt.Sprintf("backup/index/%02d", night) }
		write := func() {
			key := fmt.Sprintf("backup/data/%016x", w.Uint64())
			packs[night] = append(packs[night], key)
			next(opPut, key, packSize)
		}
		packs = append(packs, nil)
		next(opPut, "backup/lock", 200)
		for old := pruned; old < night; old++ {
			next(opGet, index(old), indexSize)
		}
		for range 10 + w.IntN(30) {
			write()
		}
		next(opPut, index(night), indexSize)
		for ; night%7 == 6 && pruned < night-14; pruned++ {
			for _, key := range packs[pruned] {
				if w.IntN(10) == 0 {
					next(opGet, key, packSize)
					write()
				}
				next(opDelete, key, 0)
			}
			next(opDelete, index(pruned), 0)
		}
		next(opDelete, "backup/lock", 0)
	}
}

// films is two weeks in which, on most evenings, someone looks at covers and streams a film of 100 minutes.
func (w *workload) films() {
	const titles, parts, coverSize = 40, 200, 100 << 10
	sizes := make([]int64, titles)
	for i := range sizes {
		sizes[i] = w.size(2<<30, 0.3)
		w.whole(0, opHead, fmt.Sprintf("films/%02d/film.mkv", i), sizes[i])
	}
	for evening := range 14 {
		if w.IntN(7) < 2 {
			continue
		}
		at := time.Duration(evening)*day + 19*time.Hour + w.within(2*time.Hour)
		for range 12 {
			at += w.within(10 * time.Second)
			w.whole(at, opGet, fmt.Sprintf("films/%02d/cover.jpg", w.IntN(titles)), coverSize)
		}
		film := w.IntN(titles)
		part := sizes[film] / parts
		for i := range int64(parts) {
			at += 30 * time.Second
			r := request{at: at, op: opGet, size: sizes[film], offset: i * part, length: part}
			w.requests = append(w.requests, keyedRequest{r, fmt.Sprintf("films/%02d/film.mkv", film)})
		}
	}
}

// office is a week in which people open and save a few documents of one folder at a time, from nine to five.
func (w *workload) office() {
	const folders, files = 100, 30
	key := func(i int) string { return fmt.Sprintf("office/%03d/%02d", i/files, i%files) }
	sizes := make([]int64, folders*files)
	for i := range sizes {
		sizes[i] = w.size(100<<10, 1.5)
		w.whole(0, opHead, key(i), sizes[i])
	}
	popular := rand.NewZipf(w.Rand, 1.5, 1, folders-1)
	for weekday := range 5 {
		for range 60 {
			at, folder := time.Duration(weekday)*day+9*time.Hour+w.within(8*time.Hour), int(popular.Uint64())
			for range 1 + w.IntN(8) {
				i := folder*files + w.IntN(files)
				at += w.within(2 * time.Minute)
				w.whole(at, opGet, key(i), sizes[i])
				if w.IntN(4) == 0 {
					w.whole(at+w.within(20*time.Minute), opPut, key(i), sizes[i])
				}
			}
		}
	}
	w.whole(7*day, opHead, key(0), sizes[0])
}
