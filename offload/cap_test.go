package offload_test

import (
	"fmt"
	"regexp"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
)

func TestEverythingFinishesUnderTheLeastCap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box := testpool.New(t, testpool.Shape{DiskSize: 64 << 20})
		box.Power.SpinUp = time.Second
		j, _ := box.Start(t)
		go box.Gate.Run(t.Context())
		all := fill(t, box, j, 14)
		spent := func(what string, most int64, do func()) {
			before := spinUps(box)
			do()
			if n := spinUps(box) - before; n > most {
				t.Errorf("%s took %d spin-ups", what, n)
			} else {
				t.Logf("%s: %d spin-ups", what, n)
			}
		}

		// The cap begins while a flush holds some of its disks and waits for the rest.
		for i := range 8 {
			all[fmt.Sprint(i)] = content(i, 1_500_000)
			put(t, j, fmt.Sprint(i), all[fmt.Sprint(i)])
		}
		must(t, box.Gate.Wake(t.Context(), box.Cold[0].Path()))
		var wg sync.WaitGroup
		wg.Go(func() { must(t, j.Flush(t.Context())) })
		time.Sleep(time.Second / 2)
		must(t, box.Gate.SetCap(box.Gate.LeastCap()))
		wg.Wait()

		all["small"] = content(9, 1000)
		put(t, j, "small", all["small"])
		spent("a small flush", 12, func() { must(t, j.Flush(t.Context())) })
		remove(t, j, "3")
		delete(all, "3")
		_, err := j.Compact(t.Context())
		must(t, err)
		if report, err := j.Scrub(t.Context()); err != nil || report.Repaired > 0 || len(report.Lost) > 0 {
			t.Fatalf("%+v, %v", report, err)
		}
		wantHealth(t, j, "ok")

		box.Cold[0].Wipe()
		box.Cold[1].Wipe()
		for name, data := range all {
			spent("a degraded read", 20, func() { objects{name: data}.check(t, j) })
		}
		for range 3 {
			wg.Go(func() { all.check(t, j) })
		}
		must(t, j.ReplaceDisk(t.Context(), box.Cold[0].Path(), box.Cold[0]))
		wg.Wait()
	})
}

func TestHotDiskThatCannotStageIsNotHeldAgainstColdOnes(t *testing.T) {
	for _, op := range []fakedisk.Op{fakedisk.OpCreate, fakedisk.OpWrite} {
		synctest.Test(t, func(t *testing.T) {
			box := testpool.New(t, testpool.Shape{DiskSize: 32 << 20})
			j, _ := box.Start(t)
			go box.Gate.Run(t.Context())
			must(t, box.Gate.SetCap(box.Gate.LeastCap()))
			all := objects{}
			for i := range 12 {
				all[fmt.Sprint(i)] = content(i, 500_000)
				put(t, j, fmt.Sprint(i), all[fmt.Sprint(i)])
			}
			scratch := regexp.MustCompile(`^journal/[0-9a-f]+\.tmp$`)
			for _, d := range box.Hot {
				d.SetHook(func(o fakedisk.Op, name string) error {
					if o == op && scratch.MatchString(name) {
						return syscall.ENOSPC
					}
					return nil
				})
			}
			must(t, j.Flush(t.Context()))
			wantHealth(t, j, "ok")
			box.Cold[0].Wipe()
			all.check(t, j)
		})
	}
}
