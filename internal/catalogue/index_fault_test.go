package catalogue

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4/table"

	"torpor/internal/test/testdisk"
)

var kilobyte = strings.Repeat("v", 1000)

// scattered is record n of a series whose keys interleave, so that its tables need compacting.
func scattered(n int) (changes []Change) {
	for i := range 1000 {
		changes = append(changes, Change{numbered(i*1000 + n), []byte(kilobyte)})
	}
	return changes
}

// writeUntilFailure wants the index to fail, and until then to have every key.
func writeUntilFailure(t *testing.T, x *Index) {
	t.Helper()
	for range 200 {
		applied := x.Applied()
		err := x.Apply(applied+1, scattered(int(applied)))
		if err == nil {
			x.Publish(applied + 1)
			var value []byte
			err = x.View(func(r Reader) (err error) {
				value, err = r.Get(numbered(1))
				return err
			})
			if err == nil && value == nil {
				t.Fatal("a key has vanished")
			}
		}
		if errors.Is(err, ErrIndex) {
			return
		}
		noError(t, err)
	}
	t.Fatal("the index does not fail")
}

// Without the guard, each of these ends the process with SIGBUS.
func TestIndexFailsWithItsDisk(t *testing.T) {
	for fault, cause := range map[string]func(*testdisk.Ext4){
		"full":      func(d *testdisk.Ext4) { d.Fill(0) },
		"shut down": (*testdisk.Ext4).ShutDown,
	} {
		for work, do := range map[string]func(*testing.T, *Index){
			"writing": writeUntilFailure,
			"closing": func(t *testing.T, x *Index) {
				if err := x.Close(); !errors.Is(err, ErrIndex) {
					t.Errorf("closing gave %v", err)
				}
			},
		} {
			t.Run(fault+" "+work, func(t *testing.T) {
				d := testdisk.MountExt4(t, "64M")
				x := loaded(t, filepath.Join(d.Dir, IndexDir), nil)
				commit(t, x, scattered(1))
				cause(d)
				do(t, x)
				if err := x.stop(); err != nil && strings.Contains(err.Error(), "does not close") {
					t.Error(err)
				}
				if _, err := OpenIndex(x.dir); err == nil {
					t.Error("the index was reused")
				}
			})
		}
	}
}

// A mapping beyond the end of its file faults as one on a dead disk does.
func TestUnreadableTableFailsTheIndex(t *testing.T) {
	for name, read := range map[string]func(*Index) error{
		"get": func(x *Index) error {
			return x.View(func(r Reader) error {
				_, err := r.Get(numbered(5))
				return err
			})
		},
		"scan": func(x *Index) error {
			return x.View(func(r Reader) error {
				return r.Scan([]byte("O"), nil, func(_, _ []byte) (Step, error) { return Next(), nil })
			})
		},
		"verify": (*Index).Verify,
		"delete": func(x *Index) error { return x.Apply(2, span(0, 100, "")) },
	} {
		t.Run(name, func(t *testing.T) {
			x := loaded(t, filepath.Join(t.TempDir(), IndexDir), span(0, 1000, kilobyte))
			noError(t, os.Truncate(table.NewFilename(1, x.dir), 0))
			if err := read(x); !errors.Is(err, ErrIndex) || x.Err() == nil {
				t.Errorf("it gave %v", err)
			}
		})
	}
}

func TestCallersPanicIsNoFailureOfTheIndex(t *testing.T) {
	x := loaded(t, "", span(0, 1, "v"))
	defer func() {
		if cause := recover(); cause != "bug" || x.Err() != nil {
			t.Errorf("the panic is %v, and the index has %v", cause, x.Err())
		}
	}()
	_ = x.View(func(r Reader) error {
		return r.Scan(nil, nil, func(_, _ []byte) (Step, error) { panic("bug") })
	})
}

func TestCompactionThatCannotCreateATableFailsTheIndex(t *testing.T) {
	x := loaded(t, filepath.Join(t.TempDir(), IndexDir), span(0, 1000, "old"))
	commit(t, x, span(0, 1000, "new"))
	noError(t, x.Close())
	x, err := OpenIndex(x.dir)
	noError(t, err)
	defer x.Abandon()
	noError(t, os.Mkdir(table.NewFilename(x.guard.firstTable, x.dir), 0o700))
	_ = x.db.Flatten(1) // It compacts as the compactors do.
	if _, err := OpenIndex(killed(t, x)); !errors.Is(err, errUnchecked) {
		t.Errorf("a start after a kill gave %v", err)
	}
	var keys int
	err = x.View(func(r Reader) error {
		keys = len(keysFrom(t, r, nil))
		return nil
	})
	if !errors.Is(err, ErrIndex) {
		t.Errorf("reading gave %d keys and %v", keys, err)
	}
}

func TestCompactionThatCannotWriteATableFailsTheIndex(t *testing.T) {
	under := testdisk.MountExt4(t, "32M")
	x := loaded(t, filepath.Join(under.MountThin("256M").Dir, IndexDir), span(0, 1000, kilobyte))
	commit(t, x, span(0, 1000, kilobyte+"new"))
	noError(t, x.Close())
	x, err := OpenIndex(x.dir)
	noError(t, err)
	defer x.Abandon()
	free := under.Fill(0)
	_ = x.db.Flatten(1)
	free()
	if _, err := OpenIndex(killed(t, x)); !errors.Is(err, errUnchecked) {
		t.Errorf("a start after a kill gave %v", err)
	}
	var keys int
	err = x.View(func(r Reader) error {
		keys = len(keysFrom(t, r, nil))
		return nil
	})
	if !errors.Is(err, ErrIndex) {
		t.Errorf("reading gave %d keys and %v", keys, err)
	}
}

// The index syncs nothing itself. At worst, what vouches for it is on the disk whenever the power fails.
func TestPowerCutLeavesAnEarlierStateOfTheIndex(t *testing.T) {
	for _, closed := range []bool{false, true} {
		const records = 36
		d := testdisk.MountExt4(t, "160M")
		x := loaded(t, filepath.Join(d.Dir, IndexDir), nil)
		for n := range records {
			commit(t, x, scattered(n))
		}
		if closed {
			noError(t, x.Close())
		}
		if checked, err := os.Open(filepath.Join(x.dir, checkedFile)); err == nil {
			noError(t, errors.Join(checked.Sync(), checked.Close()))
		}
		after, err := OpenIndex(filepath.Join(d.CutPower().Dir, IndexDir))
		if err != nil && !closed {
			continue // It is rebuilt.
		}
		noError(t, err)
		applied := after.Applied()
		noError(t, after.View(func(r Reader) error {
			if keys := len(keysFrom(t, r, nil)); keys != int(applied-1)*1000 || closed && applied != records+1 {
				t.Errorf("closed %t: %d keys are left at record %d", closed, keys, applied)
			}
			return nil
		}))
		after.Abandon()
	}
}
