package importer_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"torpor/internal/disk"
	"torpor/internal/tools/importer"
)

func readCloser(text string) io.ReadCloser { return io.NopCloser(strings.NewReader(text)) }

func write(t *testing.T, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

func directoryJob(t *testing.T, d importer.Directory) importer.Job {
	t.Helper()
	job, err := d.Job(bucket)
	must(t, err)
	return job
}

func TestFiles(t *testing.T) {
	t.Parallel()
	to, dir := newSide(t), t.TempDir()
	large := random(1, 4*partSize+1)
	write(t, dir, "large", large)
	write(t, dir, "a b/ü?.html", nil)
	must(t, os.Mkdir(filepath.Join(dir, "empty"), 0o700))
	times := map[string]time.Time{"1700000000.25": time.Unix(1700000000, 25e7), "1700000000": time.Unix(1700000000, 0), "-1.25": time.Unix(-2, 75e7)}
	for name, at := range times {
		must(t, os.Chtimes(write(t, dir, name, []byte(name)), at, at))
	}
	job := directoryJob(t, importer.Directory{Path: dir})
	to.run(importer.Options{Transfers: 3}, job, 6, 0)
	to.wantNames("things/-1.25", "things/1700000000", "things/1700000000.25", "things/a b/ü?.html", "things/empty/", "things/large")
	for name := range times {
		if got := to.want(name, []byte(name)).Get("X-Amz-Meta-Mtime"); got != name {
			t.Errorf("got the mtime %s, want %s", got, name)
		}
	}
	if got := to.want("large", large).Get("ETag"); !strings.HasSuffix(got, `-5"`) {
		t.Errorf("the large file has the ETag %s, want five parts", got)
	}
	if got := to.want("a b/ü?.html", nil).Get("Content-Type"); !strings.HasPrefix(got, "text/html") {
		t.Errorf("got the type %s", got)
	}

	write(t, dir, "-1.25", []byte("other"))
	to.reset(nil)
	to.run(plain, job, 0, 5, "-1.25=kept it")
	to.wantMoved()
}

func TestWhatIsNoPlainFileIsNamed(t *testing.T) {
	t.Parallel()
	to, dir := newSide(t), t.TempDir()
	write(t, dir, "file", []byte("text"))
	write(t, dir, "latin-\xe9", nil)
	write(t, dir, strings.Repeat(strings.Repeat("d", 250)+"/", 5)+"deep", nil)
	write(t, dir, "other-pool/"+disk.LabelFile, nil)
	write(t, dir, "our-disk/packs/1", nil)
	must(t, syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600))
	for link, target := range map[string]string{"to-file": "file", "to-loop": ".", "to-nothing": "absent", "to-packs": "our-disk/packs"} {
		must(t, os.Symlink(target, filepath.Join(dir, link)))
	}
	source := importer.Directory{Path: dir, Disks: []string{filepath.Join(dir, "our-disk")}}
	always := []string{`latin-\xe9"=not UTF-8`, "deep=S3 allows 1024", "other-pool=Torpor pool", "our-disk=Torpor pool", "pipe=a pipe"}
	to.run(plain, directoryJob(t, source), 5, 0, always...)
	to.wantNames("things/file", "things/to-file", "things/to-loop", "things/to-nothing", "things/to-packs")
	to, source.FollowSymlinks = newSide(t), true
	to.run(plain, directoryJob(t, source), 2, 0, append(always, "to-loop=leads back", "to-nothing=no such file", "to-packs=Torpor pool")...)
	to.wantNames("things/file", "things/to-file")

	for path, want := range map[string]string{"absent": "no such file", "file": "no directory", "to-packs": "Torpor pool"} {
		source.Path = filepath.Join(dir, path)
		if _, err := source.Job(bucket); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func TestEachDirectoryIsAJob(t *testing.T) {
	t.Parallel()
	to, dir := newSide(t), t.TempDir()
	for _, name := range []string{"films/a", "My Music/b", "lost+found/#12", "photos/c/d", "stray"} {
		write(t, dir, name, nil)
	}
	must(t, syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600))
	must(t, os.Symlink("films", filepath.Join(dir, "link")))
	source := importer.Directory{Path: dir}
	jobs, err := source.All()
	must(t, err)
	for i := range jobs {
		jobs[i].Bucket = strings.NewReplacer("My Music", "music", importer.LooseFiles, "loose").Replace(jobs[i].Bucket)
	}
	if report, err := to.try(plain, jobs...); err != nil || report.Failed.Count != 1 || !strings.Contains(report.Failed.Items[0].Reason, "a pipe") {
		t.Errorf("got %+v, %v", report, err)
	}
	to.wantNames("films/a", "loose/link", "loose/stray", "music/b", "photos/c/d")
	if got := source.Omissions(true); len(got) != 1 || !strings.Contains(got[0], "lost+found is skipped, and is not empty") {
		t.Errorf("of a lost+found with a file, it says %q", got)
	}
	must(t, os.Remove(filepath.Join(dir, "lost+found/#12")))
	if got := source.Omissions(true); len(got) > 0 {
		t.Errorf("of an empty lost+found, it says %q", got)
	}
}

func TestASystemsOwnFoldersAreNoShares(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ disk, jobs, skipped string }{
		{"$RECYCLE.BIN,.Trash-1000,Films,System Volume Information", "Films", "$RECYCLE.BIN, .Trash-1000, System Volume Information."},
		{"@appstore,@eaDir,photo", "photo", "@appstore, @eaDir."},
		{".snapshots,.stuff,@,@home", ".stuff,@,@home", ": .snapshots."},
	} {
		source := importer.Directory{Path: t.TempDir()}
		for name := range strings.SplitSeq(c.disk, ",") {
			write(t, source.Path, name+"/file", nil)
		}
		jobs, err := source.All()
		must(t, err)
		var got []string
		for _, job := range jobs {
			got = append(got, job.Bucket)
		}
		if said := source.Omissions(true); strings.Join(got, ",") != c.jobs || len(said) != 1 || !strings.Contains(said[0], c.skipped) {
			t.Errorf("%s: got the jobs %q and the warnings %q", c.disk, got, said)
		}
		if said := source.Omissions(false); len(said) > 0 {
			t.Errorf("%s, as one folder: got %q", c.disk, said)
		}
	}
}

func TestADirectoryThatIsNotWhatItSeems(t *testing.T) {
	t.Parallel()
	to, dir := newSide(t), t.TempDir()
	if _, err := (importer.Directory{Path: dir}).Job(bucket); err == nil || !strings.Contains(err.Error(), "is it mounted?") {
		t.Errorf("an empty directory: got %v", err)
	}
	write(t, dir, ".minio.sys/format.json", nil)
	write(t, dir, "photos/a.jpg/xl.meta", nil)
	must(t, os.Mkdir(filepath.Join(dir, "vacant"), 0o700))
	jobs, err := importer.Directory{Path: dir}.All()
	must(t, err)
	report, err := to.try(plain, jobs...)
	must(t, err)
	for _, want := range []string{"a drive of MinIO's", "vacant is empty"} {
		if !strings.Contains(strings.Join(report.Warnings, " "), want) {
			t.Errorf("got the warnings %q, want %q", report.Warnings, want)
		}
	}
}

func TestAFileThatChangesIsNotStoredTorn(t *testing.T) {
	t.Parallel()
	dir, to := t.TempDir(), newSide(t) // The directory must outlast the server's last handler.
	path := write(t, dir, "busy", random(1, 4*partSize+1))
	before, err := os.Stat(path)
	must(t, err)
	to.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.URL.Query().Get("partNumber") == "1" {
			// Neither the size nor the modification time shows it.
			write(t, dir, "busy", random(2, 4*partSize+1))
			must(t, os.Chtimes(path, time.Time{}, before.ModTime()))
		}
		server.ServeHTTP(w, r)
	})
	to.run(plain, directoryJob(t, importer.Directory{Path: dir}), 0, 0, "busy=it changed")
	to.wantNames()
	to.wantUploads(0)
}

func TestADirectoryThatBecomesALinkIsNotFollowed(t *testing.T) {
	t.Parallel()
	dir, elsewhere, to := t.TempDir(), t.TempDir(), newSide(t)
	write(t, dir, "sub/file", []byte("mine"))
	write(t, elsewhere, "file", []byte("not for this import"))
	var swap sync.Once
	to.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if strings.HasSuffix(r.URL.Path, "/sub/file") {
			swap.Do(func() {
				must(t, os.RemoveAll(filepath.Join(dir, "sub")))
				must(t, os.Symlink(elsewhere, filepath.Join(dir, "sub")))
			})
		}
		server.ServeHTTP(w, r)
	})
	report, err := to.try(plain, directoryJob(t, importer.Directory{Path: dir}))
	if err != nil || report.Copied.Objects > 0 || report.Failed.Count == 0 {
		t.Errorf("got %+v, %v", report, err)
	}
}
