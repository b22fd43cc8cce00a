package catalogue

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testdisk"
)

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func numbered(i int) []byte { return fmt.Appendf(nil, "O%07d", i) }

// span sets the keys from first up to end, or with no value deletes them.
func span(first, end int, value string) (changes []Change) {
	for i := first; i < end; i++ {
		changes = append(changes, Change{numbered(i), []byte(value)})
	}
	return changes
}

func commit(t testing.TB, x *Index, changes []Change) {
	t.Helper()
	applied := x.Applied()
	noError(t, x.Apply(applied+1, changes))
	x.Publish(applied + 1)
}

// loaded returns an index of the changes, in dir or in memory.
func loaded(t testing.TB, dir string, changes []Change) *Index {
	t.Helper()
	d := fakedisk.New("/fake", 1<<30)
	noError(t, d.Mkdir(Dir))
	chain, err := Chain{}.Extend(changes, 1, 1).Write(d, nil)
	noError(t, err)
	contents := chain.Open([]disk.FS{d})
	defer contents.Close()
	x, err := BuildIndex(dir, contents)
	noError(t, err)
	t.Cleanup(x.Abandon)
	return x
}

func keysFrom(t testing.TB, r Reader, from []byte) (keys []string) {
	t.Helper()
	noError(t, r.Scan([]byte("O"), from, func(key, _ []byte) (Step, error) {
		keys = append(keys, string(key))
		return Next(), nil
	}))
	return keys
}

// Readers stay open across later records, so they learn gaps that are out of
// date, and meet gaps that are too new for them.
func TestScansSeeEveryKeyAmongRunsOfDeletions(t *testing.T) {
	const keys = 1200
	rng, x, live := rand.New(rand.NewPCG(3, 1)), loaded(t, "", nil), map[string]bool{}
	write := func() {
		first, length, value := rng.IntN(keys), 1+rng.IntN(500), ""
		if kind := rng.IntN(8); kind < 4 {
			value = "v"
			if kind > 0 {
				length = 1
			}
		}
		changes := span(first, min(keys, first+length), value)
		for _, c := range changes {
			if live[string(c.Key)] = true; value == "" {
				delete(live, string(c.Key))
			}
		}
		commit(t, x, changes)
	}
	var read func(depth int)
	read = func(depth int) {
		want := slices.Sorted(maps.Keys(live))
		noError(t, x.View(func(r Reader) error {
			if write(); depth > 0 {
				read(depth - 1)
			}
			from := numbered(rng.IntN(keys) * rng.IntN(2))
			skipped, _ := slices.BinarySearch(want, string(from))
			if got := keysFrom(t, r, from); !slices.Equal(got, want[skipped:]) {
				t.Fatalf("from %s: got %v, want %v", from, got, want[skipped:])
			}
			return nil
		}))
	}
	for range 200 {
		read(rng.IntN(3))
	}
	if len(x.gaps.known) == 0 {
		t.Error("no gap was learnt")
	}
}

// walked counts the deleted keys that no gap covers.
func walked(x *Index, first, end int) (n int) {
	for i := first; i < end; i++ {
		if x.gaps.end(numbered(i), x.published) == nil {
			n++
		}
	}
	return n
}

func TestDeletedRangesAreLeaptOver(t *testing.T) {
	const keys, page = 10_000, 1000
	x := loaded(t, "", span(0, keys+1, "v"))
	for first := 0; first < keys; first += page {
		commit(t, x, span(first, first+page, ""))
	}
	if n := walked(x, 0, keys); n > stepsPerSeek {
		t.Errorf("the first scan would walk %d deleted keys", n)
	}
	x.gaps.known = nil // As after a restart.
	noError(t, x.View(func(r Reader) error {
		keysFrom(t, r, nil)
		return nil
	}))
	commit(t, x, span(5000, 5001, "v"))
	if n := walked(x, 0, keys); n != stepsPerSeek {
		t.Errorf("the second scan would walk %d keys", n)
	}
}

func TestReaderThatOutlastsTheRecentKeysTeachesNothing(t *testing.T) {
	x := loaded(t, "", span(0, 200, "v"))
	commit(t, x, span(0, 200, ""))
	noError(t, x.View(func(r Reader) error {
		changes := span(100, 101, "v")
		for i := range maxRecent/MaxKey + 1 {
			changes = append(changes, Change{fmt.Appendf(nil, "A%0*d", MaxKey-1, i), []byte("v")})
		}
		commit(t, x, changes)
		keysFrom(t, r, nil)
		return nil
	}))
	noError(t, x.View(func(r Reader) error {
		if got := keysFrom(t, r, nil); len(got) != 1 {
			t.Errorf("the keys are %v", got)
		}
		return nil
	}))
}

func TestBuildFillsTheLastLevelAndReleaseKeepsItReadable(t *testing.T) {
	changes := span(0, 3000, string(bytes.Repeat([]byte("v"), 4000)))
	changes[7].Value = bytes.Repeat([]byte("x"), MaxValue)
	x := loaded(t, filepath.Join(t.TempDir(), "index"), changes)
	size, _ := x.mapped.weigh()
	if levels := x.db.Levels(); levels[len(levels)-1].Size != size || size < 12e6 {
		t.Errorf("the levels are %+v", levels)
	}
	read := func() {
		noError(t, x.View(func(r Reader) error {
			for _, c := range changes {
				if value, err := r.Get(c.Key); err != nil || !bytes.Equal(value, c.Value) {
					t.Fatalf("%s has %d bytes (%v)", c.Key, len(value), err)
				}
			}
			return nil
		}))
	}
	read()
	_, before := residentMemory()
	x.mapped.release()
	if _, after := residentMemory(); before-after < size/2 {
		t.Errorf("of %d bytes of tables, %d were released", size, before-after)
	}
	read()
}

func TestBuildReportsATableThatCannotBeWritten(t *testing.T) {
	d := fakedisk.New("/fake", 1<<30)
	noError(t, d.Mkdir(Dir))
	chain, err := Chain{}.Extend(span(0, 30_000, kilobyte), 1, 1).Write(d, nil)
	noError(t, err)
	contents := chain.Open([]disk.FS{d})
	defer contents.Close()
	dir := filepath.Join(testdisk.MountExt4(t, "16M").Dir, IndexDir)
	if _, err := BuildIndex(dir, contents); !errors.Is(err, ErrIndex) || !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("building gave %v", err)
	}
}
