package crashsim

import (
	"flag"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	crashes = flag.Int("crashes", 1200, "how many crash points to simulate")
	storms  = flag.Int("concurrent-crashes", 20, "how many crash points to simulate with concurrent clients")
	soak    = flag.Bool("soak", false, "print progress and failures as they come, and never give up")
	from    = flag.Uint64("from", 1, "the first seed")
	seed    = flag.Uint64("seed", 0, "run only this seed, and print its diary")
	script  = flag.String("script", "", "with -seed, run these operations, such as \"put, flush, power cut\"")
	trace   = flag.Bool("trace", false, "put every disk operation in the diary")
)

func TestMain(m *testing.M) {
	// Each start allocates an index, which would otherwise set off a collection.
	debug.SetGCPercent(400)
	m.Run()
}

func TestSimulation(t *testing.T) {
	expected := []string{
		string(powerCut), string(kill), "flipped bit", "pool full", "audit of a copy", "audit of recovery",
		"crash in start", "crash in flush", "crash in compact", "crash in replace cold", "crash in replace hot",
		"crash in lifecycle", "expired object", "expired version", "expired marker", "expired upload",
		"lock stops a delete", "lock stops a change", "lock stops lifecycle", "compaction with a locked version",
		"governance bypassed", "retention ran out", "stop in an upload", "full disk", "old image of a hot disk",
		"old image of a data disk", "old image of a parity disk", "lock outlasts a jump", "audit of the schedule",
		"crash in take snapshot", "crash in remove snapshot", "crash in restore snapshot", "snapshot restored", "hourly snapshot",
		"snapshot thinned", "snapshots hold nothing",
	}
	for _, op := range slices.Concat(operations(), snapshotOperations()) {
		expected = append(expected, op.name)
	}
	for _, f := range faultKinds() {
		expected = append(expected, f.name)
	}
	runSeeds(t, simulate, *crashes, expected)
}

func TestConcurrently(t *testing.T) {
	runSeeds(t, simulateConcurrently, *storms, []string{"crash in storm", "concurrent write"})
}

// runSeeds runs one seed after another, until there have been so many crash points and each expected event.
func runSeeds(t *testing.T, run func(*testing.T, plan) outcome, goal int, expected []string) {
	if *seed != 0 {
		p := plan{seed: *seed, tracing: *trace}
		if *script != "" {
			p.script = strings.Split(*script, ", ")
		}
		result := run(t, p)
		t.Log(strings.Join(result.diary, "\n"))
		if result.failure != nil {
			t.Error(result.failure)
		}
		return
	}
	var total int
	var failed []uint64
	tally, reported, test := map[string]int{}, time.Now(), t.Name()
	n := *from
	progress := func() string {
		return fmt.Sprintf("%s: %d of %d crash points in seeds %d to %d; failed: %v; yet to come: %q", test, total, goal, *from, n-1, failed, expected)
	}
	// The bound on the seeds is for runs that have stopped crashing, or that never have some event.
	for ; (total < goal || len(expected) > 0) && int(n-*from) <= max(goal, 400) && (*soak || len(failed) < 20); n++ {
		if *soak && time.Since(reported) > 30*time.Second {
			reported = time.Now()
			fmt.Println(progress())
		}
		// As a subtest, a seed is named even if it panics.
		t.Run(fmt.Sprint("seed ", n), func(t *testing.T) {
			result := run(t, plan{seed: n})
			if result.failure != nil {
				failed = append(failed, n)
				report := fmt.Sprintf("%v\nreplay: go test ./internal/test/crashsim -run %s -seed %d", result.failure, test, n)
				if result.tally["storm"] > 0 { // It may not happen again.
					report = strings.Join(append(result.diary, report), "\n")
				}
				if t.Error(report); *soak {
					fmt.Println(report)
				}
			}
			total += result.crashes
			for what, count := range result.tally {
				tally[what] += count
			}
			expected = slices.DeleteFunc(expected, func(what string) bool { return tally[what] > 0 })
		})
	}
	if t.Log(progress(), tally); *soak {
		fmt.Println(progress())
	}
	if total < goal {
		t.Errorf("only %d of %d crash points were reached", total, goal)
	}
	if len(expected) > 0 {
		t.Errorf("no run had: %s", strings.Join(expected, ", "))
	}
}

func TestSeedReplays(t *testing.T) {
	for n := range uint64(4) {
		p := plan{seed: *from + 2*n, tracing: true}
		first, second := simulate(t, p).diary, simulate(t, p).diary
		if len(first) < 10*stepsPerRun {
			t.Fatalf("seed %d has a trace of only %d lines", p.seed, len(first))
		}
		if !slices.Equal(first, second) {
			i := 0
			for i < min(len(first), len(second))-1 && first[i] == second[i] {
				i++
			}
			t.Errorf("two runs of seed %d part after %q: %q and %q", p.seed, first[max(0, i-3):i], first[i], second[i])
		}
	}
}
