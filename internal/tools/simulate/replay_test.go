package simulate_test

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/internal/tools/simulate"
)

const (
	replaySpan     = 11 * time.Hour
	replayDiskSize = 56 << 20
)

type step struct {
	at      time.Duration
	op, key string
	size    int64
}

// workday uploads more than the journal and the cache hold. Then people visit a folder
// at a time, where they read documents in order, and save or delete some.
func workday(seed uint64) (steps []step) {
	const folders, files = 12, 10
	random := rand.New(rand.NewPCG(seed, 0))
	sizes := map[string]int64{}
	var at time.Duration
	add := func(after time.Duration, op string, folder, file int) {
		key := fmt.Sprintf("%02d/%02d", folder, file%files)
		if op == "PUT" {
			sizes[key] = 2000 + random.Int64N(300_000)
		}
		if at += after; sizes[key] > 0 {
			steps = append(steps, step{at, op, key, sizes[key]})
		}
		if op == "DELETE" {
			delete(sizes, key)
		}
	}
	for i := range folders * files {
		add(30*time.Second, "PUT", i/files, i)
	}
	for at += time.Hour; at < replaySpan-time.Hour; at += time.Duration(random.IntN(10)) * time.Minute {
		folder, file := random.IntN(folders), random.IntN(files)
		for i := range 2 + random.IntN(4) {
			add(251*time.Second, []string{"GET", "GET", "GET", "GET", "GET", "GET", "PUT", "PUT", "DELETE"}[random.IntN(9)], folder, file+i)
		}
	}
	return steps
}

type wake struct {
	disk  int
	cause string
	at    time.Duration
}

func (w wake) String() string {
	return fmt.Sprintf("(disk %d, %s, %v)", w.disk, w.cause, w.at.Round(time.Second))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func simulateSteps(t *testing.T, steps []step, s simulate.Settings) (wakes []wake, watts float64) {
	rows, largest := header, map[string]int64{}
	for _, r := range steps {
		rows += fmt.Sprintf("%.0f,%s,%s,%d,,\n", r.at.Seconds(), r.op, r.key, r.size)
		largest[r.key] = max(largest[r.key], r.size)
	}
	// The simulator sizes its disks by the sum of the keys. A last HEAD makes them the size of the engine's.
	padding := int64(replayDiskSize / 14 * 10 * s.Data)
	for key, size := range largest {
		if key != steps[0].key {
			padding -= size
		}
	}
	trace, err := simulate.Read(strings.NewReader(fmt.Sprintf("%s%.0f,HEAD,%s,%d,,\n", rows, replaySpan.Seconds(), steps[0].key, padding)), time.UTC)
	must(t, err)
	result := run(t, trace, s).Results["torpor"]
	for disk, d := range result.Disks {
		for _, spin := range d.Spins {
			wakes = append(wakes, wake{disk, spin.Cause, time.Duration(spin.From * float64(time.Second))})
		}
	}
	return wakes, result.Watts
}

// serveSteps runs the store, the engine and the gate on fake disks. It needs a synctest bubble.
func serveSteps(t *testing.T, steps []step, s simulate.Settings) (wakes []wake, watts float64) {
	ctx := t.Context()
	box := testpool.New(t, testpool.Shape{DiskSize: replayDiskSize, JournalSize: s.JournalSize})
	box.Config.CacheSize, box.Config.MaxAge, box.Config.ScrubPeriod = s.CacheSize, s.MaxAge, s.ScrubPeriod
	box.Power.IdleTimeout, box.Power.SpinUp = s.Power.IdleTimeout, s.Power.Model.SpinUp
	engine, _ := box.Start(t)
	go box.Gate.Run(ctx)
	objects := store.New(engine)
	must(t, objects.CreateBucket("trace", "root", "home", store.Settings{}))
	must(t, engine.Flush(ctx))
	must(t, box.Gate.Sleep(ctx))
	time.Sleep(time.Minute)

	joules := func() (sum float64) {
		for _, d := range box.Gate.Energy().Disks {
			sum += d.Joules
		}
		return sum
	}
	start, before := time.Now(), joules()
	for _, r := range steps {
		time.Sleep(time.Until(start.Add(r.at)))
		switch r.op {
		case "PUT":
			_, err := objects.PutObject(ctx, "trace", r.key, store.WriteOptions{}, store.Body{Reader: bytes.NewReader(make([]byte, r.size)), Size: r.size})
			must(t, err)
		case "DELETE":
			_, err := objects.DeleteObjects("trace", store.BucketID{}, []store.Deletion{{Key: r.key}})
			must(t, err)
		case "GET":
			object, err := objects.OpenObject(store.ObjectRef{Bucket: "trace", Key: r.key})
			must(t, err)
			must(t, object.Start(ctx, 0, r.size))
			_, err = object.WriteTo(io.Discard)
			object.Close()
			must(t, err)
		}
	}
	time.Sleep(time.Until(start.Add(replaySpan)))
	for disk, d := range box.Cold {
		for _, w := range box.Gate.Wakes() {
			if w.Disk == d.Path() && !w.Time.Before(start) {
				wakes = append(wakes, wake{disk, string(w.Cause), w.Time.Sub(start)})
			}
		}
	}
	return wakes, (joules() - before) / replaySpan.Seconds()
}

// unmatched returns the wakes for which others has none of the same disk and cause within two minutes.
func unmatched(wakes, others []wake) []wake {
	return slices.DeleteFunc(slices.Clone(wakes), func(w wake) bool {
		return slices.ContainsFunc(others, func(o wake) bool {
			return o.disk == w.disk && o.cause == w.cause && (o.at-w.at).Abs() <= 2*time.Minute
		})
	})
}

func TestEngineWakesAsTheSimulatorDoes(t *testing.T) {
	s := simulate.DefaultSettings()
	s.CacheSize, s.JournalSize, s.MaxAge, s.ScrubPeriod, s.Power.IdleTimeout = 8<<20, 16<<20, 2*time.Hour, 10*time.Hour, 3*time.Minute
	var engineOnly, simulatorOnly []wake
	total, causes := 0, map[string]int{}
	for seed := range uint64(3) {
		steps := workday(seed)
		modelled, modelledWatts := simulateSteps(t, steps, s)
		synctest.Test(t, func(t *testing.T) {
			served, watts := serveSteps(t, steps, s)
			engineOnly, simulatorOnly = append(engineOnly, unmatched(served, modelled)...), append(simulatorOnly, unmatched(modelled, served)...)
			total += len(served)
			for _, w := range served {
				causes[w.cause]++
			}
			t.Logf("seed %d: the engine draws %.2f W, and the simulator %.2f W", seed, watts, modelledWatts)
			if math.Abs(watts/modelledWatts-1) > 0.03 {
				t.Error("the draws differ by over 3%")
			}
		})
	}
	// The two differ now and then over what a full cache evicts, and a read that differs can move a reclaim.
	t.Logf("the engine woke disks %v; only the engine: %v; only the simulator: %v", causes, engineOnly, simulatorOnly)
	if len(engineOnly) > total/10 || len(simulatorOnly) > total/10 {
		t.Error("over a tenth of the wakes have no match")
	}
	if causes["read"] == 0 || causes["reclaim"] == 0 || causes["scrub"] == 0 {
		t.Error("the trace must have wakes of each cause")
	}
}

func TestEngineReadsAheadAsTheSimulatorDoes(t *testing.T) {
	// The episodes are too large for small-objects. Later writes push them out of the cache, and are deleted to make room.
	const episodes, size = 6, 4<<20 + 1
	var steps []step
	add := func(at, gap time.Duration, op, folder string) {
		for i := range episodes {
			steps = append(steps, step{at + time.Duration(i)*gap, op, fmt.Sprint(folder, i), size})
		}
	}
	add(0, time.Second, "PUT", "series/")
	add(time.Hour, time.Second, "PUT", "scratch/")
	add(3*time.Hour, time.Second, "DELETE", "scratch/")
	add(5*time.Hour, 10*time.Minute, "GET", "series/")
	s := simulate.DefaultSettings()
	s.CacheSize, s.JournalSize, s.MaxAge, s.Power.IdleTimeout = 20<<20, 64<<20, 5*time.Minute, 2*time.Minute
	modelled, _ := simulateSteps(t, steps, s)
	s.Switch(simulate.ReadAhead, false)
	if without, _ := simulateSteps(t, steps, s); len(without) <= len(modelled) {
		t.Fatalf("read-ahead must spare this trace a wake: %d with it, %d without", len(modelled), len(without))
	}
	synctest.Test(t, func(t *testing.T) {
		served, _ := serveSteps(t, steps, s)
		if engine, simulator := unmatched(served, modelled), unmatched(modelled, served); len(engine)+len(simulator) > 0 {
			t.Errorf("only the engine woke %v, and only the simulator %v", engine, simulator)
		}
	})
}
