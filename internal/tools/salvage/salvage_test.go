package salvage_test

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/internal/tools/salvage"
	"torpor/offload"
)

const bucket = "photos"

// source is a running pool, of which disks are copied to real directories.
type source struct {
	*store.Store
	t       *testing.T
	box     *testpool.Box
	journal *offload.Journal
}

func newSource(t *testing.T, dataDisks int) *source {
	box := testpool.New(t, testpool.Shape{Gears: [][2]int{{dataDisks, 1}}})
	journal, _ := box.Start(t)
	s := &source{store.New(journal), t, box, journal}
	must(t, s.CreateBucket(bucket, "root", "", store.Settings{}))
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noise(seed byte, size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return string(data)
}

func body(data string) store.Body {
	return store.Body{Reader: strings.NewReader(data), Size: int64(len(data))}
}

func (s *source) put(key, data string) store.Object {
	object, err := s.PutObject(s.t.Context(), bucket, key, store.WriteOptions{}, body(data))
	must(s.t, err)
	return object
}

func (s *source) begin(key string) store.UploadRef {
	upload, err := s.CreateUpload(bucket, key, store.UploadOptions{})
	must(s.t, err)
	return store.UploadRef{Bucket: bucket, Key: key, ID: upload.ID}
}

func (s *source) putPart(to store.UploadRef, number int, data string) store.CompletedPart {
	part, err := s.PutPart(s.t.Context(), to, number, body(data))
	must(s.t, err)
	return store.CompletedPart{Number: number, ETag: part.ETag}
}

func (s *source) complete(upload store.UploadRef, parts ...store.CompletedPart) {
	_, err := s.Complete(upload, store.Completion{Parts: parts})
	must(s.t, err)
}

func (s *source) flush() { must(s.t, s.journal.Flush(s.t.Context())) }

// disk flushes, and returns a copy of a cold disk.
func (s *source) disk(index int) string {
	s.flush()
	from, to := s.box.Cold[index], s.t.TempDir()
	names := []string{disk.LabelFile}
	for _, dir := range []string{"packs/00", "catalogue"} {
		must(s.t, os.MkdirAll(filepath.Join(to, dir), 0o700))
		files, _ := from.List(dir) // A parity disk has no packs.
		for _, file := range files {
			names = append(names, dir+"/"+file)
		}
	}
	for _, name := range names {
		f, err := from.Open(name)
		must(s.t, err)
		size, err := f.Size()
		must(s.t, err)
		data, err := io.ReadAll(io.NewSectionReader(f, 0, size))
		must(s.t, errors.Join(err, f.Close(), os.WriteFile(filepath.Join(to, name), data, 0o600)))
	}
	return to
}

// tree has the regular files below dir.
func tree(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(dir, name))
		files[name] = string(data)
		return err
	}))
	return files
}

func wantFiles(t *testing.T, dir string, want map[string]string) {
	t.Helper()
	if got := tree(t, dir); !maps.Equal(got, want) {
		t.Errorf("the files differ: got %q, want %q", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

// run salvages a disk, which must stay as it is.
func run(t *testing.T, path, out string) salvage.Report {
	t.Helper()
	before := tree(t, path)
	report, err := salvage.Run(t.Context(), path, out, nil, noProgress)
	must(t, err)
	wantFiles(t, path, before)
	return report
}

func flip(t *testing.T, path string, at func(size int) int) {
	data, err := os.ReadFile(path)
	must(t, err)
	data[at(len(data))] ^= 1
	must(t, os.WriteFile(path, data, 0o600))
}

func glob(t *testing.T, dir, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	must(t, err)
	return paths
}

func TestCatalogueGivesTheCurrentObjects(t *testing.T) {
	s, first := newSource(t, 1), noise(1, store.MinPartSize)
	s.put("deleted", "gone")
	s.put("a/plain", "old")
	s.flush()
	plain := s.put("a/plain", "new")
	s.put("empty", "")
	upload := s.begin("parts")
	s.complete(upload, s.putPart(upload, 1, first), s.putPart(upload, 7, "tail"))
	s.putPart(s.begin("unfinished"), 1, "never")
	_, err := s.CopyObject(t.Context(), bucket, "copy", store.ObjectRef{Bucket: bucket, Key: "a/plain"}, store.CopyOptions{KeepMetadata: true, KeepTags: true})
	must(t, err)
	_, err = s.DeleteObjects(bucket, store.BucketID{}, []store.Deletion{{Key: "deleted"}})
	must(t, err)

	path, out := s.disk(0), filepath.Join(t.TempDir(), "new/out")
	for range 2 {
		report := run(t, path, out)
		if report.Objects != 4 || report.Catalogue.Before(plain.Modified) || report.Shortfall() != nil || len(report.Warnings) != 0 {
			t.Errorf("got %+v", report)
		}
		wantFiles(t, out, map[string]string{"photos/a/plain": "new", "photos/copy": "new", "photos/empty": "", "photos/parts": first + "tail"})
	}
	if info, err := os.Stat(out + "/photos/a/plain"); err != nil || !info.ModTime().Equal(plain.Modified) {
		t.Errorf("got %v, %v, want the time %v", info, err, plain.Modified)
	}
}

func TestEveryKeyIsSavedInsideTheOutput(t *testing.T) {
	long := strings.Repeat("é", 128)
	plain := []string{"a.txt", "a/b", "a/c/d", "new\nline", `back\slash`, "..x", strings.Repeat("x", 255)}
	odd := []string{"../x", "../../x", "a//b", "/a", "dir/", ".", "..", "a/./b", "nul\x00", "nul\x00\x00", long, long + "2", "a", "a/c", "taken", "link", "linked/x"}
	s := newSource(t, 1)
	for _, key := range slices.Concat(plain, odd) {
		s.put(key, "of "+key)
	}
	for _, withCatalogue := range []bool{true, false} {
		path, parent := s.disk(0), t.TempDir()
		if !withCatalogue {
			must(t, os.RemoveAll(path+"/catalogue"))
		}
		out := parent + "/out"
		must(t, errors.Join(os.MkdirAll(out+"/photos", 0o700), os.WriteFile(out+"/photos/taken", []byte("my bytes"), 0o600),
			os.Symlink(parent+"/victim", out+"/photos/link"), os.Symlink("../..", out+"/photos/linked")))
		report := run(t, path, out)

		want := map[string]string{"out/photos/taken": "my bytes", "out/_report.json": tree(t, out)["_report.json"]}
		for _, key := range plain {
			want["out/photos/"+key] = "of " + key
		}
		var renamed []string
		for _, e := range report.Renamed {
			want["out/"+e.File], renamed = "of "+e.Key, append(renamed, e.Key)
			if !strings.HasPrefix(e.File, "_escaped/") || !strings.Contains(want["out/_report.json"], e.File) {
				t.Errorf("%q is at %q, which should be escaped and in the saved report", e.Key, e.File)
			}
		}
		if !slices.Equal(renamed, slices.Sorted(slices.Values(odd))) || report.Shortfall() != nil {
			t.Errorf("renamed %q, with %v", renamed, report.Shortfall())
		}
		wantFiles(t, parent, want)
	}
}

func TestDamageCostsOnlyItsBlock(t *testing.T) {
	const block = disk.BlockSize - 8
	s, large := newSource(t, 1), noise(1, 3<<20)
	s.put("large", large)
	s.put("small", "intact")
	path, out := s.disk(0), t.TempDir()
	flip(t, glob(t, path, "packs/*/*")[0], func(int) int { return 3*disk.BlockSize + 5 })
	report := run(t, path, out)
	want := []salvage.Gap{{Offset: 3 * block, Length: block, Reason: "damaged"}}
	if len(report.Incomplete) != 1 || !slices.Equal(report.Incomplete[0].Missing, want) || report.Shortfall() == nil {
		t.Fatalf("got %+v", report)
	}
	wantFiles(t, out+"/photos", map[string]string{"small": "intact"})
	file := report.Incomplete[0].File
	if !strings.HasSuffix(file, ".incomplete") || tree(t, out)[file] != large[:3*block]+string(make([]byte, block))+large[4*block:] {
		t.Errorf("%s is not the object with one hole", file)
	}
}

func TestObjectOnTwoDisksIsIncompleteOnEach(t *testing.T) {
	s, halves := newSource(t, 2), []string{noise(1, store.MinPartSize), noise(2, 1000)}
	upload := s.begin("joined")
	var parts []store.CompletedPart
	for i, key := range []string{"x/first", "y/second"} {
		s.put(key, halves[i])
		s.flush()
		must(t, s.box.Gate.Sleep(t.Context()))
		part, err := s.CopyObjectPart(t.Context(), upload, i+1, store.ObjectRef{Bucket: bucket, Key: key}, nil)
		must(t, err)
		parts = append(parts, store.CompletedPart{Number: i + 1, ETag: part.ETag})
	}
	s.complete(upload, parts...)
	// Both disks take a pack, and with it the newest catalogue.
	s.put("x/more", "x")
	s.flush()
	must(t, s.box.Gate.Sleep(t.Context()))
	s.put("y/more", "y")

	var gaps []salvage.Gap
	out := t.TempDir()
	for i := range 2 {
		report := run(t, s.disk(i), out)
		if len(report.Incomplete) != 1 || report.Elsewhere == 0 {
			t.Fatalf("disk %d: got %+v", i, report)
		}
		gaps = append(gaps, report.Incomplete[0].Missing...)
	}
	for _, want := range []salvage.Gap{
		{Length: store.MinPartSize, Reason: "not on this disk"},
		{Offset: store.MinPartSize, Length: 1000, Reason: "not on this disk"},
	} {
		if !slices.Contains(gaps, want) {
			t.Errorf("%v lacks %v", gaps, want)
		}
	}
	wantFiles(t, out+"/photos", map[string]string{"x/first": halves[0], "y/second": halves[1], "x/more": "x", "y/more": "y"})
}

func TestTrailersStandInForTheCatalogue(t *testing.T) {
	s, first := newSource(t, 1), noise(1, store.MinPartSize)
	s.put("keeps the pack alive", noise(2, 1<<20))
	s.put("plain", "old")
	s.put("shadowed", "finished")
	s.flush()
	s.put("plain", "new")
	s.putPart(s.begin("shadowed"), 1, "unfinished")
	upload := s.begin("parts")
	last := s.putPart(upload, 2, "tail")
	s.putPart(upload, 1, "replaced")
	s.flush()
	s.complete(upload, s.putPart(upload, 1, first), last)
	s.putPart(s.begin("gappy"), 3, "third")

	path, out := s.disk(0), t.TempDir()
	for _, file := range glob(t, path, "catalogue/*") {
		flip(t, file, func(int) int { return 0 })
	}
	must(t, os.Remove(filepath.Join(path, disk.LabelFile)))
	report := run(t, path, out)
	wantFiles(t, out+"/photos", map[string]string{
		"keeps the pack alive": noise(2, 1<<20), "plain": "new", "parts": first + "tail", "shadowed": "unfinished",
	})
	if !report.Catalogue.IsZero() || !strings.Contains(strings.Join(report.Warnings, "\n"), "may have been deleted") {
		t.Errorf("got the time %v and the warnings %q", report.Catalogue, report.Warnings)
	}
	if len(report.Renamed) != 1 || tree(t, out)[report.Renamed[0].File] != "finished" {
		t.Errorf("what the unfinished upload hides was not kept: %+v", report.Renamed)
	}
	if len(report.Incomplete) != 1 || report.Incomplete[0].Key != "gappy" {
		t.Errorf("incomplete: %+v", report.Incomplete)
	}
}

func TestLostPacksAreAShortfall(t *testing.T) {
	s := newSource(t, 1)
	s.put("only", "bytes")
	path := s.disk(0)
	must(t, os.Remove(glob(t, path, "packs/*/*")[0]))
	if report := run(t, path, t.TempDir()); len(report.Incomplete) != 1 || report.Objects != 0 {
		t.Errorf("with a pack gone: %+v", report)
	}

	path = s.disk(0)
	must(t, os.RemoveAll(path+"/catalogue"))
	flip(t, glob(t, path, "packs/*/*")[0], func(size int) int { return size - 1 })
	if report := run(t, path, t.TempDir()); report.UnreadablePacks != 1 || report.Shortfall() == nil {
		t.Errorf("with a trailer damaged: %+v", report)
	}
}

func TestPacksNewerThanTheCatalogueAreUnlisted(t *testing.T) {
	s := newSource(t, 1)
	s.put("key", "listed")
	old := s.disk(0)
	s.put("key", "newer")
	path, out := s.disk(0), t.TempDir()
	must(t, errors.Join(os.RemoveAll(path+"/catalogue"), os.Rename(old+"/catalogue", path+"/catalogue")))
	for _, pack := range glob(t, old, "packs/*/*") {
		must(t, os.Rename(pack, filepath.Join(path, "packs", filepath.Base(pack))))
	}
	report := run(t, path, out)
	wantFiles(t, out+"/photos", map[string]string{"key": "listed"})
	if len(report.Renamed) != 1 || tree(t, out+"/_unlisted")[filepath.Base(report.Renamed[0].File)] != "newer" {
		t.Errorf("got %+v", report)
	}
}

func TestRefusalsWriteNothing(t *testing.T) {
	s := newSource(t, 1)
	s.put("key", "bytes")
	path, parity, other := s.disk(0), s.disk(1), t.TempDir()
	must(t, os.Symlink(path+"/packs", other+"/link"))
	before := tree(t, path)
	for _, c := range []struct{ path, out, want string }{
		{path, path, "is inside"},
		{path, path + "/new/out", "is inside"},
		{path, other + "/link/out", "is inside"},
		{path, filepath.Dir(path), "is inside"},
		{path, "", "may not be empty"},
		{parity, other + "/out", "is a parity disk"},
		{t.TempDir(), other + "/out", "not a Torpor data disk"},
	} {
		if _, err := salvage.Run(t.Context(), c.path, c.out, nil, noProgress); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s to %s: got %v, want %q", c.path, c.out, err, c.want)
		}
	}
	wantFiles(t, path, before)
	if made := slices.Concat(glob(t, other, "out"), glob(t, path, "new"), glob(t, path, "packs/out")); len(made) != 0 {
		t.Errorf("made %v", made)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := salvage.Run(ctx, path, other+"/out", nil, noProgress); !errors.Is(err, context.Canceled) {
		t.Errorf("after a cancel: %v", err)
	}
}

func noProgress(_, _ int64) {}
