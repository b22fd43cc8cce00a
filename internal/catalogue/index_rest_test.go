package catalogue_test

import (
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/catalogue"
)

// compactors counts those in the bubble. Other tests wreck indexes, whose compactors may outlast them.
func compactors() (n int) {
	synctest.Wait()
	stacks := make([]byte, 1<<20)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		if strings.Contains(stack, "synctest bubble") && strings.Contains(stack, ").runCompactor(") {
			n++
		}
	}
	return n
}

// The rest relies on more than Badger promises, so this test must pass with each new release of it.
func TestIndexRestsWhileNothingIsWritten(t *testing.T) {
	dir := filepath.Join(t.TempDir(), catalogue.IndexDir)
	synctest.Test(t, func(t *testing.T) {
		key := func(n uint64) []byte { return fmt.Appendf(nil, "o%d", n) }
		index, err := emptyIndex(dir)
		must(t, err)
		working := compactors()
		if working == 0 {
			t.Fatal("no compactor is to be seen")
		}
		rests := func(last uint64) {
			t.Helper()
			before, _ := filepath.Glob(dir + "/*.sst")
			time.Sleep(time.Minute)
			if after, _ := filepath.Glob(dir + "/*.sst"); compactors() != 0 || !slices.Equal(before, after) {
				t.Errorf("after record %d, %d compactors run, and the tables %v have become %v", last, compactors(), before, after)
			}
			must(t, index.View(func(r catalogue.Reader) error {
				for n := range last + 1 {
					if value, err := r.Get(key(n)); err != nil || string(value) != "value" {
						t.Errorf("at rest, %s is %q: %v", key(n), value, err)
					}
				}
				return nil
			}))
		}
		for n := range uint64(3) {
			must(t, index.Apply(n, []catalogue.Change{{Key: key(n), Value: []byte("value")}}))
			index.Publish(n)
			if got := compactors(); got != working {
				t.Errorf("%d compactors run after a write, not %d", got, working)
			}
			rests(n)
		}
		must(t, index.Close())

		index, err = catalogue.OpenIndex(dir)
		must(t, err)
		rests(2)
		must(t, index.Close())
	})
}
