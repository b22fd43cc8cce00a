package fakedisk_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

func ok(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func write(f disk.File, text string) error {
	_, err := io.WriteString(f, text)
	return err
}

// put makes a file whose bytes are durable, but not its name.
func put(t testing.TB, d disk.FS, name, text string) disk.File {
	t.Helper()
	f, err := d.Create(name)
	ok(t, err)
	ok(t, write(f, text), f.Sync())
	return f
}

// contents describes the top directory as "name=text name/".
func contents(t testing.TB, d disk.FS) string {
	t.Helper()
	names, err := d.List(".")
	ok(t, err)
	for i, name := range names {
		f, err := d.Open(name)
		if errors.Is(err, syscall.EISDIR) {
			inside, err := d.List(name)
			ok(t, err)
			names[i] += "/" + strings.Join(inside, ",")
			continue
		}
		ok(t, err)
		text, err := io.ReadAll(io.NewSectionReader(f, 0, 1<<20))
		ok(t, err, f.Close())
		names[i] += "=" + string(text)
	}
	return strings.Join(names, " ")
}

func crashed(t *testing.T, seed uint64, prepare func(*fakedisk.Disk)) string {
	d := fakedisk.New("/d", 1<<20)
	prepare(d)
	rng := rand.New(rand.NewPCG(seed, 0))
	d.Crash(rng)
	after := contents(t, d)
	if d.Crash(rng); contents(t, d) != after {
		t.Fatalf("seed %d: a second crash changed %q", seed, after)
	}
	return after
}

func TestEveryOutcomeOfACrash(t *testing.T) {
	failSync := func(op fakedisk.Op, _ string) error {
		if op == fakedisk.OpSync {
			return syscall.EIO
		}
		return nil
	}
	for name, test := range map[string]struct {
		prepare func(*fakedisk.Disk)
		want    []string
	}{
		"synced": {func(d *fakedisk.Disk) {
			put(t, d, "a", "1")
			ok(t, d.SyncDir("."))
		}, []string{"a=1"}},
		"all synced": {func(d *fakedisk.Disk) {
			ok(t, d.Mkdir("d"), write(put(t, d, "a", "1"), "2"), put(t, d, "d/x", "").Close(), d.SyncAll())
		}, []string{"a=12 d/x"}},
		"creations": {func(d *fakedisk.Disk) {
			put(t, d, "a", "1")
			put(t, d, "b", "2")
		}, []string{"", "a=1", "a=1 b=2", "b=2"}},
		"unsynced parent": {func(d *fakedisk.Disk) {
			ok(t, d.Mkdir("d"), put(t, d, "d/x", "").Close(), d.SyncDir("d"))
		}, []string{"", "d/x"}},
		"replacement": {func(d *fakedisk.Disk) {
			put(t, d, "a", "old")
			ok(t, d.SyncDir("."), put(t, d, "t", "new").Close(), d.Rename("t", "a"))
		}, []string{"a=new", "a=old", "a=old t=new"}},
		"two renames": {func(d *fakedisk.Disk) {
			put(t, d, "a", "1")
			ok(t, d.SyncDir("."), d.Rename("a", "b"), d.Rename("b", "c"))
		}, []string{"a=1", "b=1", "c=1"}},
		"removal of a tree": {func(d *fakedisk.Disk) {
			ok(t, d.Mkdir("d"), put(t, d, "d/x", "").Close(), put(t, d, "d/y", "").Close(), d.SyncAll(), d.RemoveAll("d"))
		}, []string{"", "d/", "d/x", "d/x,y", "d/y"}},
		"unsynced bytes, and a kill that syncs nothing": {func(d *fakedisk.Disk) {
			ok(t, write(put(t, d, "a", "1"), "23"), d.SyncDir("."))
			d.Kill()
		}, []string{"a=1", "a=1\x00\x00", "a=12", "a=12\x00", "a=123"}},
		"failed sync": {func(d *fakedisk.Disk) {
			f := put(t, d, "a", "1")
			d.SetHook(failSync)
			if err := errors.Join(write(f, "2"), f.Sync()); !errors.Is(err, syscall.EIO) {
				t.Fatalf("Sync: %v", err)
			}
			d.SetHook(nil)
			ok(t, write(f, "3"), f.Sync(), d.SyncAll())
			if got := contents(t, d); got != "a=123" {
				t.Fatalf("before the crash: %q", got)
			}
		}, []string{"a=1\x003"}},
	} {
		seen := map[string]bool{}
		for seed := range uint64(400) {
			seen[crashed(t, seed, test.prepare)] = true
		}
		if got := slices.Sorted(maps.Keys(seen)); !slices.Equal(got, test.want) {
			t.Errorf("%s: outcomes %q, want %q", name, got, test.want)
		}
	}
}

func dirty(t testing.TB, d *fakedisk.Disk) {
	for i := range 20 {
		ok(t, write(put(t, d, fmt.Sprint(i), "1"), strings.Repeat("x", 2000)))
	}
}

func TestCrashLeavesHolesAndReplaysFromItsSeed(t *testing.T) {
	holes := false
	for seed := range uint64(20) {
		prepare := func(d *fakedisk.Disk) { dirty(t, d) }
		first := crashed(t, seed, prepare)
		if crashed(t, seed, prepare) != first {
			t.Fatalf("seed %d gave two outcomes", seed)
		}
		holes = holes || strings.Contains(first, "\x00x")
	}
	if !holes {
		t.Error("no later sector ever outlived an earlier one")
	}
}

func TestHandlesAndLocksDie(t *testing.T) {
	for name, test := range map[string]struct {
		fault func(*fakedisk.Disk)
		want  string
	}{
		"crash":   {func(d *fakedisk.Disk) { d.Crash(rand.New(rand.NewPCG(1, 1))) }, "a=1"},
		"kill":    {(*fakedisk.Disk).Kill, "a=1"},
		"wipe":    {(*fakedisk.Disk).Wipe, ""},
		"unmount": {(*fakedisk.Disk).Unmount, ""},
		"remount": {func(d *fakedisk.Disk) { d.Unmount(); put(t, d, "stray", ""); d.Mount() }, "a=1"},
	} {
		d := fakedisk.New("/d", 100)
		f := put(t, d, "a", "1")
		old, err := d.Lock()
		ok(t, err, d.SyncDir("."))
		test.fault(d)
		if write(f, "2") == nil || f.Sync() == nil || contents(t, d) != test.want {
			t.Errorf("%s: the old handle works, or the disk holds %q", name, contents(t, d))
		}
		_, err = d.Lock()
		ok(t, err)
		_ = old.Close()
		if _, err := d.Lock(); !errors.Is(err, disk.ErrLocked) {
			t.Errorf("%s: a dead lock released the new one", name)
		}
	}
}

func TestFullDisk(t *testing.T) {
	d := fakedisk.New("/d", 4)
	f := put(t, d, "a", "123")
	if n, err := f.Write([]byte("45")); n != 1 || !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("Write = %d, %v", n, err)
	}
	ok(t, d.Remove("a"))
	whileOpen, _ := d.Space()
	ok(t, f.Close())
	if closed, _ := d.Space(); whileOpen.Free != 0 || closed.Free != 4 {
		t.Errorf("free space went from %d to %d", whileOpen.Free, closed.Free)
	}
}

func TestHookAndFlipBit(t *testing.T) {
	d := fakedisk.New("/d", 100)
	var seen []string
	d.SetHook(func(op fakedisk.Op, name string) error {
		seen = append(seen, string(op)+" "+name)
		if op == fakedisk.OpRemove {
			return syscall.EROFS
		}
		return nil
	})
	ok(t, put(t, d, "a", "00").Close(), d.FlipBit("a", 9))
	if err := d.Remove("a"); !errors.Is(err, syscall.EROFS) || !errors.Is(d.FlipBit("a", 16), fs.ErrInvalid) {
		t.Errorf("Remove gave %v, or a bit past the end was flipped", err)
	}
	if want := []string{"create a", "write a", "sync a", "close a", "remove a"}; !slices.Equal(seen, want) {
		t.Errorf("the hook saw %q", seen)
	}
	if got := contents(t, d); got != "a=02" {
		t.Errorf("the disk holds %q", got)
	}
}

func BenchmarkWriteAndCrash(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 1))
	for b.Loop() {
		d := fakedisk.New("/d", 1<<20)
		dirty(b, d)
		d.Crash(rng)
	}
}
