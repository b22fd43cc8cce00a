package crashsim

import (
	"flag"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

var (
	crashes = flag.Int("crashes", 2000, "how many crash points to simulate")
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
	if *seed != 0 {
		p := plan{seed: *seed, tracing: *trace}
		if *script != "" {
			p.script = strings.Split(*script, ", ")
		}
		result := simulate(t, p)
		t.Log(strings.Join(result.diary, "\n"))
		if result.failure != nil {
			t.Fatal(result.failure)
		}
		return
	}
	const maxFailures = 20
	var total, failures int
	tally := map[string]int{}
	n := *from
	for ; total < *crashes && failures < maxFailures; n++ {
		// As a subtest, a seed is named even if it panics.
		t.Run(fmt.Sprint("seed ", n), func(t *testing.T) {
			result := simulate(t, plan{seed: n})
			if result.failure != nil {
				failures++
				t.Errorf("%v\nreplay: go test ./internal/crashsim -run Simulation -seed %d", result.failure, n)
			}
			total += result.crashes
			for what, count := range result.tally {
				tally[what] += count
			}
		})
		if int(n-*from) > *crashes {
			break // The runs have stopped crashing.
		}
	}
	t.Logf("%d crash points in seeds %d to %d: %v", total, *from, n-1, tally)
	if total < *crashes {
		t.Fatalf("only %d of %d crash points were reached", total, *crashes)
	}
	expected := []string{
		string(powerCut), string(kill), "flipped bit", "pool full", "audit of a copy", "audit of recovery",
		"crash in start", "crash in flush", "crash in compact", "crash in replace cold", "crash in replace hot",
		"crash in lifecycle", "expired object", "expired version", "expired marker", "expired upload",
		"lock stops a delete", "lock stops a change", "lock stops lifecycle", "compaction with a locked version",
		"governance bypassed", "retention ran out",
	}
	for _, op := range operations() {
		expected = append(expected, op.name)
	}
	for _, f := range faultKinds() {
		expected = append(expected, f.name)
	}
	for _, what := range expected {
		if tally[what] == 0 {
			t.Errorf("no run had: %s", what)
		}
	}
}

func TestSeedReplays(t *testing.T) {
	for n := range uint64(8) {
		p := plan{seed: *from + n, tracing: true}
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
