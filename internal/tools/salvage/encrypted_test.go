package salvage_test

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"torpor/internal/crypt"
	"torpor/internal/store"
	"torpor/internal/tools/salvage"
)

func TestCiphertextIsNeverSavedAsAnObject(t *testing.T) {
	s := newSource(t, 1)
	key, stranger := *s.journal.MasterKey(), crypt.NewMasterKey()
	private := noise(1, 200_000)
	s.put("plain", "public")
	for name, options := range map[string]store.WriteOptions{"s3": {Encryption: store.SSES3}, "c": {CustomerKey: &crypt.CustomerKey{1}}} {
		_, err := s.PutObject(t.Context(), bucket, name, options, body(private))
		must(t, err)
	}
	path := s.disk(0)
	want := func(key *crypt.MasterKey, files map[string]string, unsaved ...string) {
		t.Helper()
		out := t.TempDir()
		report, err := salvage.Run(t.Context(), path, out, key, noProgress)
		must(t, err)
		got := tree(t, out)
		delete(got, "_report.json")
		var named []string
		for _, e := range report.Encrypted {
			named = append(named, e.Key)
		}
		if !maps.Equal(got, files) || !slices.Equal(named, unsaved) || report.Shortfall() == nil {
			t.Errorf("got the files %v and %+v", slices.Sorted(maps.Keys(got)), report)
		}
	}
	onlyPlain := map[string]string{"photos/plain": "public"}
	want(&key, map[string]string{"photos/plain": "public", "photos/s3": private}, "c")
	want(nil, onlyPlain, "c", "s3")
	want(&stranger, onlyPlain, "c", "s3")
	must(t, os.RemoveAll(filepath.Join(path, "catalogue")))
	want(&key, onlyPlain, "c", "s3")
}

func TestDamageToAnEncryptedObjectLeavesAHole(t *testing.T) {
	s := newSource(t, 1)
	key := *s.journal.MasterKey()
	private := noise(2, 500_000)
	_, err := s.PutObject(t.Context(), bucket, "k", store.WriteOptions{Encryption: store.SSES3}, body(private))
	must(t, err)
	path, out := s.disk(0), t.TempDir()
	packs, _ := filepath.Glob(filepath.Join(path, "packs/*/*"))
	pack, err := os.ReadFile(packs[0])
	must(t, err)
	pack[100_000] ^= 1
	must(t, os.WriteFile(packs[0], pack, 0o600))

	report, err := salvage.Run(t.Context(), path, out, &key, noProgress)
	if err != nil || len(report.Incomplete) != 1 || len(report.Incomplete[0].Missing) != 1 {
		t.Fatalf("got %+v, %v", report, err)
	}
	gap := report.Incomplete[0].Missing[0]
	want := private[:gap.Offset] + strings.Repeat("\x00", int(gap.Length)) + private[gap.Offset+gap.Length:]
	if gap.Length > 128<<10 || tree(t, out)[report.Incomplete[0].File] != want {
		t.Errorf("the file is not the object less %+v", gap)
	}
}

func TestOldVersionsAreSavedApart(t *testing.T) {
	s := newSource(t, 1)
	must(t, s.UpdateBucket(bucket, func(b *store.Bucket) error {
		b.Versioning = store.VersioningEnabled
		return nil
	}))
	old, gone := s.put("a", "old"), s.put("b", "gone")
	s.put("a", "new")
	s.put("../c", "unsafe")
	_, err := s.DeleteObjects(bucket, store.BucketID{}, []store.Deletion{{Key: "b"}, {Key: "../c"}})
	must(t, err)
	out := t.TempDir()
	report, err := salvage.Run(t.Context(), s.disk(0), out, nil, noProgress)
	if err != nil || report.Versions != 3 || len(report.Renamed) != 1 || !strings.HasPrefix(report.Renamed[0].File, "_versions/_escaped/") {
		t.Fatalf("got %+v, %v", report, err)
	}
	got := tree(t, out)
	delete(got, "_report.json")
	if !maps.Equal(got, map[string]string{
		"photos/a": "new", "_versions/photos/a@" + old.VersionID: "old", "_versions/photos/b@" + gone.VersionID: "gone", report.Renamed[0].File: "unsafe",
	}) {
		t.Errorf("got %q", got)
	}
}
