package catalogue_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

type model map[string]string

func (m model) mutate(rng *rand.Rand, n int) (changes []catalogue.Change) {
	for range n {
		key, value := fmt.Sprintf("%c%d", "AOp"[rng.IntN(3)], rng.IntN(3000)), strings.Repeat("v", rng.IntN(4)*rng.IntN(90))
		if m[key] = value; value == "" {
			delete(m, key)
		}
		changes = append(changes, catalogue.Change{Key: []byte(key), Value: []byte(value)})
	}
	return changes
}

func (m model) with(prefix string) model {
	kept := maps.Clone(m)
	maps.DeleteFunc(kept, func(key, _ string) bool { return !strings.HasPrefix(key, prefix) })
	return kept
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newDisk(t *testing.T) *fakedisk.Disk {
	d := fakedisk.New("/fake", 1<<30)
	must(t, d.Mkdir(catalogue.Dir))
	return d
}

func extend(t *testing.T, chain catalogue.Chain, d disk.FS, changes []catalogue.Change) catalogue.Chain {
	t.Helper()
	chain, err := chain.Extend(changes, 0, 0).Write(d, []disk.FS{d})
	must(t, err)
	must(t, chain.CopyTo(d, nil))
	return chain
}

func read(prefix string, disks ...disk.FS) (model, error) {
	chain, err := catalogue.Newest(disks)
	if err != nil {
		return nil, err
	}
	contents := chain.Open(disks)
	defer contents.Close()
	got := model{}
	for entry, err := range contents.All(prefix) {
		if err != nil {
			return nil, err
		}
		got[string(entry.Key)] = string(entry.Value)
	}
	return got, nil
}

func TestChainStaysShortAndRewritesItsSnapshotOnlyWhenOutweighed(t *testing.T) {
	rng, d, want := rand.New(rand.NewPCG(1, 1)), newDisk(t), model{}
	chain := extend(t, nil, d, want.mutate(rng, 5000))
	snapshot := chain[0].ID
	for i := range 120 {
		size := 5
		if i >= 100 {
			size = 1000
		}
		chain = extend(t, chain, d, want.mutate(rng, size))
		if names, _ := d.List(catalogue.Dir); len(names) != len(chain) || len(chain) > 32 || i < 100 && chain[0].ID != snapshot {
			t.Fatalf("generation %d has the files %v", i, names)
		}
		if prefix := []string{"", "O", "p1"}[i%3]; i%7 == 0 {
			if got, err := read(prefix, d); err != nil || !maps.Equal(got, want.with(prefix)) {
				t.Fatalf("generation %d differs under %q (%v)", i, prefix, err)
			}
		}
	}
	if chain[0].ID == snapshot {
		t.Error("no new snapshot was made")
	}
}

func TestEachBlockComesFromAnyCopy(t *testing.T) {
	rng, a, b, want := rand.New(rand.NewPCG(1, 1)), newDisk(t), newDisk(t), model{}
	chain := extend(t, nil, a, want.mutate(rng, 8000))
	must(t, chain.CopyTo(b, []disk.FS{a}))
	names, _ := a.List(catalogue.Dir)
	must(t, a.FlipBit("catalogue/"+names[0], 5))
	must(t, b.FlipBit("catalogue/"+names[0], 8*disk.BlockSize))
	if _, err := read("", a); !errors.Is(err, disk.ErrDamaged) {
		t.Errorf("a damaged copy gave %v", err)
	}
	if got, err := read("", a, b); err != nil || !maps.Equal(got, want) {
		t.Errorf("two damaged copies gave %v", err)
	}
}

func TestChainWithoutItsMiddleIsRefused(t *testing.T) {
	rng, d, m := rand.New(rand.NewPCG(1, 1)), newDisk(t), model{}
	extend(t, extend(t, extend(t, nil, d, m.mutate(rng, 500)), d, m.mutate(rng, 5)), d, m.mutate(rng, 5))
	names, _ := d.List(catalogue.Dir)
	must(t, d.Remove("catalogue/"+names[1]))
	if _, err := read("", d); !errors.Is(err, disk.ErrDamaged) {
		t.Error(err)
	}
}

// walk scans with a skip after every third key, and stops after 200.
func walk(t *testing.T, r catalogue.Reader) (seen []string) {
	must(t, r.Scan([]byte("O"), []byte("O15"), func(key, value []byte) (catalogue.Step, error) {
		switch seen = append(seen, string(key)+string(value)); {
		case len(seen) == 200:
			return catalogue.Stop(), nil
		case len(seen)%3 == 0:
			return catalogue.SkipTo(append(bytes.Clone(key), '5')), nil
		}
		return catalogue.Next(), nil
	}))
	return seen
}

func emptyIndex(dir string) (*catalogue.Index, error) {
	return catalogue.BuildIndex(dir, catalogue.Chain{}.Open(nil))
}

func TestOverlayReadsLikeTheIndexOnceApplied(t *testing.T) {
	rng, m := rand.New(rand.NewPCG(2, 1)), model{}
	index, err := emptyIndex("")
	must(t, err)
	defer index.Close()
	for sequence := uint64(1); sequence < 30; sequence++ {
		changes := m.mutate(rng, 200)
		var before, predicted []string
		must(t, index.View(func(r catalogue.Reader) error {
			overlay := catalogue.NewOverlay(r)
			for _, c := range slices.Concat(changes, model{}.mutate(rng, 50)) {
				overlay.Add(c)
			}
			overlay.Undo(len(changes))
			before, predicted = walk(t, r), walk(t, overlay)
			return index.Apply(sequence, overlay.Changes())
		}))
		for _, want := range [][]string{before, predicted} {
			must(t, index.View(func(r catalogue.Reader) error {
				if got := walk(t, r); !slices.Equal(got, want) {
					t.Fatalf("record %d: got %v, want %v", sequence, got, want)
				}
				return nil
			}))
			index.Publish(sequence)
		}
	}
}

func TestIndexIsReusedOnlyWhenItCanBeTrusted(t *testing.T) {
	for name, tc := range map[string]struct {
		spoil  func(t *testing.T, dir string)
		reused bool
	}{
		"closed":    {func(*testing.T, string) {}, true},
		"unchecked": {func(t *testing.T, dir string) { must(t, disk.Dir(dir).Remove("CHECKED")) }, false},
		"damaged table": {func(t *testing.T, dir string) {
			tables, _ := filepath.Glob(dir + "/*.sst")
			content, err := os.ReadFile(tables[0])
			must(t, err)
			content[len(content)/3] ^= 1
			must(t, os.WriteFile(tables[0], content, 0o600))
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "index")
			index, err := emptyIndex(dir)
			must(t, err)
			// Several times what one of Badger's transactions holds.
			large := bytes.Repeat([]byte("x"), catalogue.MaxValue)
			must(t, index.Apply(7, []catalogue.Change{{Key: []byte("A"), Value: large}, {Key: []byte("B"), Value: large}, {Key: []byte("C"), Value: large}}))
			must(t, index.Close())
			tc.spoil(t, dir)
			if index, err = catalogue.OpenIndex(dir); (err == nil) != tc.reused {
				t.Fatalf("opening gave %v", err)
			}
			if tc.reused {
				if applied := index.Applied(); applied != 7 {
					t.Errorf("applied is %d", applied)
				}
				must(t, index.Close())
			}
		})
	}
}
