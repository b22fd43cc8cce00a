package importer_test

import (
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"torpor/internal/remote"
	"torpor/internal/store"
	"torpor/internal/tools/importer"
)

func TestTimesModesAndLinksAreKept(t *testing.T) {
	t.Parallel()
	to, dir, then := newSide(t), t.TempDir(), time.Unix(1300000000, 5)
	must(t, os.Chmod(write(t, dir, "d/large", random(1, 4*partSize+1)), 0o640))
	must(t, os.Chmod(write(t, dir, "d/program", nil), 0o751))
	link := filepath.Join(dir, "link")
	must(t, os.Symlink(" a b/%\xff", link))
	for _, name := range []string{"d/large", "d/program", "d"} {
		must(t, os.Chtimes(filepath.Join(dir, name), then, then))
	}
	const stream, value = "user.DosStream.a b&=:$DATA", "\x00\xff\n"
	for _, name := range []string{"d/large", "d/program", "d"} {
		must(t, syscall.Setxattr(filepath.Join(dir, name), stream, []byte(value), 0))
	}
	job := directoryJob(t, importer.Directory{Path: dir})
	to.run(plain, job, 3, 0)
	shared := importer.Options{Shares: []string{bucket}, Replace: importer.ReplaceAll}
	to.run(shared, job, 1, 3)

	wantSame := func(name string) {
		t.Helper()
		info, err := os.Lstat(filepath.Join(dir, name))
		must(t, err)
		stat := info.Sys().(*syscall.Stat_t)
		target, _ := os.Readlink(filepath.Join(dir, name))
		got, err := to.stored.Files().Lookup(bucket, store.BucketID{}, name)
		if err != nil || got.Mode != stat.Mode || !got.Modified.Equal(info.ModTime()) || got.Target != target || !got.Owned || got.UID != stat.Uid {
			t.Errorf("%s: got %+v, %v, want %+v", name, got, err, stat)
		}
		if name != "link" && string(got.Xattrs[stream]) != value {
			t.Errorf("%s has the extended attributes %q", name, got.Xattrs)
		}
	}
	for _, name := range []string{"d", "d/large", "d/program", "link"} {
		wantSame(name)
	}

	must(t, os.Remove(link))
	must(t, os.Symlink("elsewhere", link))
	to.run(shared, job, 1, 3)
	wantSame("link")
}

func TestAttributesThatFitNoFileAreRefused(t *testing.T) {
	t.Parallel()
	s := newSource(t)
	for _, text := range []string{"x", "100644 0 0 0 0", "40755 0 0 0 0 /", "20666 0 0 0 0 /", "120777 0 0 0 0 /", "120777 0 0 0 0 /%00", "100644 -1 0 0 0 /"} {
		put := remote.Request{Method: http.MethodPut, Bucket: bucket, Key: "a", Header: http.Header{"X-Amz-Torpor-File": {text}}}
		if _, err := s.back.Call(t.Context(), put, nil); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
	for _, text := range []string{"%", "user.a=*", "security.capability=AA", "user.%00=AA"} {
		header := http.Header{"X-Amz-Torpor-File": {"100644 0 0 0 0 /"}, "X-Amz-Torpor-Xattrs": {text}}
		if _, err := s.back.Call(t.Context(), remote.Request{Method: http.MethodPut, Bucket: bucket, Key: "a", Header: header}, nil); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
	s.wantNames()
}
