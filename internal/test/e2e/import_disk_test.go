package e2e

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// oldDisk has these files, each with its own path as its text.
func oldDisk(t *testing.T, names ...string) string {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	check(t, err)
	for _, name := range names {
		writeFile(t, filepath.Join(dir, name), strings.NewReader(name))
	}
	return dir
}

// wantImported takes the path that each BUCKET/KEY had on an oldDisk.
func (b *box) wantImported(paths map[string]string) {
	b.t.Helper()
	for place, want := range paths {
		name, key, _ := strings.Cut(place, "/")
		object, err := b.s3.GetObject(b.t.Context(), &s3.GetObjectInput{Bucket: &name, Key: &key})
		check(b.t, err)
		if got, _ := io.ReadAll(object.Body); object.Body.Close() != nil || string(got) != want {
			b.t.Errorf("%s has %q, want %q", place, got, want)
		}
	}
}

func TestImportOfAnOrdinaryNAS(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{data: 1, parity: 1})
	b.withPassword("a long password", "user", "add", "ann")
	first := oldDisk(t, "Movies/a", "TV Shows/a", "Family_Photos/2019/a", "tv/a", "写真/a", "lost+found/#1", "notes.txt")
	says := func(out string, patterns ...string) {
		t.Helper()
		for _, pattern := range patterns {
			if !regexp.MustCompile(pattern).MatchString(out) {
				t.Errorf("want %s in:\n%s", pattern, out)
			}
		}
	}
	mapping := []string{`TV Shows +TV Shows +tv-shows +yes +- +-\n`, `no folder\) +Loose files +loose-files`, "only to admins", `lost\+found is skipped, and is not empty`}
	says(b.run("import", "--all", first, "--dry-run"), append(mapping, "Would copy: 7")...)
	says(b.run("share", "list"), "no shares")
	says(b.run("import", "--all", first), append(mapping, "Copied: 7")...)
	says(b.run("import", "--all", first, "--write", "ann"), `tv +tv +tv-share +- +ann +-\n`, "Copied: 0")

	second := oldDisk(t, "Movies/b", "movies/a", "TV_Shows/a")
	says(b.run("import", "--all", "--move", second), `movies +movies \(2\) +movies-2 +yes`)
	if left, _ := os.ReadDir(second); len(left) > 0 {
		t.Errorf("the move left %v", left)
	}
	third := oldDisk(t, "Fotos für Oma/a", "more/c")
	says(b.run("import", filepath.Join(third, "Fotos für Oma")), "Fotos für Oma +fotos-fur-oma")
	b.run("import", filepath.Join(third, "more"), "TV Shows/old")
	b.wantImported(map[string]string{
		"movies/a": "Movies/a", "movies/b": "Movies/b", "movies-2/a": "movies/a", "tv-shows/a": "TV Shows/a", "tv-shows-2/a": "TV_Shows/a",
		"family-photos/2019/a": "Family_Photos/2019/a", "loose-files/notes.txt": "notes.txt", "fotos-fur-oma/a": "Fotos für Oma/a", "tv-shows/old/c": "more/c",
	})

	// A tree of buckets gets no share and no folder marker, however many it has.
	buckets := oldDisk(t, "backups/data/a", "site/b")
	says(b.run("import", "--all", buckets), `backups +\(not shared\) +backups`, "To make shares", "Copied: 2 ")
	for n := range 200 {
		check(t, os.Mkdir(filepath.Join(buckets, fmt.Sprint("more-", n)), 0o700))
	}
	says(b.run("import", "--all", buckets, "--dry-run"), "Already there: 2 ")
	b.refused([]string{"import", "--all", buckets, "--read", "ann"}, "at most 200")
}
