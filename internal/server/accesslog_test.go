package server

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
)

func TestTheAccessLogRotatesAndStaysPrivate(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "access.log")
	check(t, os.WriteFile(path, nil, 0o644))
	check(t, os.Truncate(path, accessLogMiB<<20-10))
	log, err := openAccessLog(path)
	check(t, err)
	_, err = log.Write(bytes.Repeat([]byte("line\n"), 4))
	check(t, err)
	check(t, log.Close())

	files, _ := filepath.Glob(filepath.Join(dir, "*"))
	for _, file := range files {
		if info, err := os.Stat(file); err != nil || info.Mode() != 0o600 || file == path && info.Size() != 20 {
			t.Errorf("%s: got %+v, %v", file, info, err)
		}
	}
	if len(files) != 2 {
		t.Errorf("got %v, want the log and one older file", files)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
