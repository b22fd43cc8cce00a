package salvage_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"torpor/internal/store"
)

func TestTimesModesAndLinksAreKept(t *testing.T) {
	s, then := newSource(t, 1), time.Unix(1300000000, 123456789)
	files := []struct {
		key, data string
		file      store.File
		want      fs.FileMode
	}{
		{"d/", "", store.File{Mode: syscall.S_IFDIR | 0o750}, fs.ModeDir | 0o750},
		{"d/empty/", "", store.File{Mode: syscall.S_IFDIR | 0o555}, fs.ModeDir | 0o755},
		{"d/link", "", store.File{Mode: syscall.S_IFLNK | 0o777, Target: "../../../outside"}, fs.ModeSymlink | 0o777},
		{"d/program", "text", store.File{Mode: syscall.S_IFREG | 0o4751}, 0o751},
	}
	for _, f := range files {
		f.file.Modified, f.file.Xattrs = then, map[string][]byte{"user.note": []byte(f.key), "trusted.note": {1}}
		_, err := s.PutObject(t.Context(), bucket, f.key, store.WriteOptions{File: &f.file}, body(f.data))
		must(t, err)
	}
	_, err := s.PutObject(t.Context(), bucket, "photo", store.WriteOptions{Metadata: store.Metadata{User: map[string]string{"mtime": "1300000000.123456789"}}}, body("jpeg"))
	must(t, err)

	disk, out := s.disk(0), t.TempDir()
	for range 2 {
		if report := run(t, disk, out); report.Objects != 5 || len(report.Renamed)+len(report.Warnings) > 0 {
			t.Fatalf("got %+v", report)
		}
		want := map[string]fs.FileMode{"photo": 0o600}
		for _, f := range files {
			want[f.key] = f.want
		}
		for key, mode := range want {
			info, err := os.Lstat(filepath.Join(out, bucket, key))
			if must(t, err); info.Mode() != mode || !info.ModTime().Equal(then) {
				t.Errorf("%s has %v and %v, want %v and %v", key, info.Mode(), info.ModTime(), mode, then)
			}
		}
	}
	for _, key := range []string{"d/", "d/empty/", "d/program"} {
		path, value := filepath.Join(out, bucket, key), make([]byte, 64)
		if n, err := syscall.Getxattr(path, "user.note", value); err != nil || string(value[:n]) != key {
			t.Errorf("%s has the note %q, %v", key, value, err)
		}
		if _, err := syscall.Getxattr(path, "trusted.note", value); err == nil {
			t.Errorf("%s has an attribute that only root may set", key)
		}
	}
	if target, err := os.Readlink(filepath.Join(out, bucket, "d/link")); target != "../../../outside" {
		t.Errorf("the link leads to %q, %v", target, err)
	}
}

func TestEditsAndHoles(t *testing.T) {
	s := newSource(t, 1)
	s.put("edited", "0123456789")
	s.flush()
	draft, err := s.Files().Open(store.ObjectRef{Bucket: bucket, Key: "edited"})
	must(t, err)
	defer draft.Close()
	must(t, draft.WriteAt(t.Context(), []byte("end"), 1<<20))
	must(t, draft.WriteAt(t.Context(), []byte("new"), 2))
	_, err = draft.Commit(t.Context(), "edited", store.CommitOptions{File: draft.Entry().File})
	must(t, err)

	disk, out := s.disk(0), t.TempDir()
	must(t, run(t, disk, out).Shortfall())
	wantFiles(t, out, map[string]string{bucket + "/edited": "01new56789" + strings.Repeat("\x00", 1<<20-10) + "end"})

	must(t, os.RemoveAll(filepath.Join(disk, "catalogue")))
	if report := run(t, disk, t.TempDir()); report.Objects != 0 || len(report.Incomplete) < 2 {
		t.Errorf("without a catalogue, a part of the file passed for all of it: %+v", report)
	}
}
