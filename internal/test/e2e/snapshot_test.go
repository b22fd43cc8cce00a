package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// snapshots lists the names of the bucket's snapshots, oldest first.
func (b *box) snapshots() (names []string) {
	b.t.Helper()
	var listed []struct{ Name string }
	check(b.t, json.Unmarshal([]byte(b.run("snapshot", "list", bucket, "--json")), &listed))
	for _, s := range listed {
		names = append(names, s.Name)
	}
	return names
}

func (b *box) removeSnapshots(names ...string) {
	b.t.Helper()
	for _, name := range names {
		b.run("snapshot", "remove", bucket, name)
	}
}

// contents is what the model holds, deleted keys included.
func (m *model) contents() map[string]content {
	all := map[string]content{}
	for _, key := range m.keys() {
		all[key] = m.get(key)
	}
	return all
}

// restore brings back the whole bucket, and tells the model what it then holds.
func (b *box) restore(snapshot string, then map[string]content) {
	b.t.Helper()
	b.run("snapshot", "restore", bucket, snapshot)
	for _, key := range b.model.keys() {
		c, existed := then[key]
		if !existed {
			c = absent()
		}
		check(b.t, b.model.write(key, c, nil))
	}
}

func TestSnapshotsWakeNoDisk(t *testing.T) {
	t.Parallel()
	b := newMountedBox(t, setup{loop: true, loopSize: "64M", data: 1, parity: 1})
	b.fill("photos")
	then := b.model.contents()
	const listing = `find photos -type f -printf '%p %s %T@\n' | sort`
	listed := b.shell(listing)
	b.run("wake") // Only a disk that was woken gets the sync that comes before standby.
	b.settle()

	dropCaches(t)
	moved, wakes := b.watchDisks(), len(b.wakes())
	for _, step := range []struct {
		name string
		do   func()
	}{
		{"a delete, which takes a snapshot", func() { check(t, b.delete("photos/1000")) }},
		{"taking one by name", func() { b.run("snapshot", "create", bucket, "named") }},
		{"rm -r", func() { b.shell("rm -r photos") }},
		{"listing", func() {
			if names := b.snapshots(); len(names) < 2 || !slices.Contains(names[1:], "named") {
				t.Fatalf("want an automatic snapshot and then the named one, got %v", names)
			}
		}},
		{"browsing", func() {
			if got := b.shell("cd .snapshots/" + b.snapshots()[0] + "; " + listing); got != listed {
				t.Errorf("the snapshot shows\n%swant\n%s", got, listed)
			}
		}},
		{"restoring", func() { b.restore(b.snapshots()[0], then); check(t, b.list()) }},
		{"a restart after kill -9", func() { b.kill(); b.start() }},
		{"removing", func() { b.removeSnapshots(b.snapshots()...) }},
		{"stopping", b.restart},
	} {
		if step.do(); len(moved()) != 0 {
			t.Fatalf("%s reached cold disks: %+v", step.name, moved())
		}
	}
	if woken := b.wakes()[wakes:]; len(woken) != 0 {
		t.Errorf("disks woke: %+v", woken)
	}
	check(t, b.verify())
	if len(moved()) == 0 {
		t.Error("the counters missed the reads of the restored files")
	}
}

func TestSnapshotsOutlastUpkeepAndFreeTheirData(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{data: 2, parity: 1})
	b.fill("photos")
	then := b.model.contents()
	b.run("snapshot", "create", bucket, "first")
	b.run("snapshot", "create", bucket, "second")
	// No snapshot covers this neighbour, so compaction has to move what they keep.
	check(t, b.put("photos/neighbour", content{1000, 3 * mib}))
	b.settle()
	packs := b.files(b.data, "packs/*/*.pack")
	for _, key := range b.model.keys() {
		check(t, b.delete(key))
	}
	b.run("compact")
	moved := b.files(b.data, "packs/*/*.pack")
	if len(moved) == 0 || slices.Equal(moved, packs) {
		t.Fatalf("compaction should rewrite %v, and left %v", packs, moved)
	}

	home, _, _ := strings.Cut(moved[0], "/packs/")
	b.wipe(home)
	b.run("disk", "replace", home)
	b.loseHotDisks()
	b.run("recover")
	b.start()
	if got := b.snapshots(); !slices.Equal(got, []string{"first", "second"}) {
		t.Fatalf("recovered the snapshots %v", got)
	}
	check(t, b.verify())

	b.removeSnapshots("first")
	b.run("compact")
	b.restore("second", then)
	check(t, b.verify())

	for key := range then {
		check(t, b.delete(key))
	}
	b.removeSnapshots(b.snapshots()...)
	eventually(t, "the packs to be freed", 50*time.Millisecond, func() bool {
		b.run("compact")
		return len(b.files(b.data, "packs/*/*.pack")) == 0
	})
}

func TestKilledRestoreResumes(t *testing.T) {
	t.Parallel()
	b, source := newBox(t, setup{data: 1, parity: 1}), t.TempDir()
	for i := range 3000 {
		key := fmt.Sprintf("%04d", i)
		check(t, b.model.write(key, content{}, os.WriteFile(filepath.Join(source, key), nil, 0o600)))
	}
	b.run("snapshot", "create", bucket, "empty")
	b.run("import", source, bucket)
	b.run("snapshot", "create", bucket, "full")
	keys := b.model.keys()
	exists := func(key string) bool { _, err := b.head(key); return err == nil }

	// A restore that is done before the kill shows nothing, and is tried again.
	eventually(t, "a restore to be cut short", 0, func() bool {
		b.run("snapshot", "restore", bucket, "empty")
		restore := b.command("snapshot", "restore", bucket, "full")
		check(t, restore.Start())
		eventually(t, "the first file", 0, func() bool { return exists(keys[0]) })
		unfinished := !exists(keys[len(keys)-1])
		b.kill()
		failed := restore.Wait() != nil
		b.start()
		eventually(t, "the restore to end", 10*time.Millisecond, func() bool { return b.list() == nil })
		return unfinished && failed
	})
}
