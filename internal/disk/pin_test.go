package disk_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"torpor/internal/disk"
)

func TestAPinnedDirectoryOutlastsItsPath(t *testing.T) {
	path, moved := filepath.Join(t.TempDir(), "d1"), filepath.Join(t.TempDir(), "d2")
	if err := os.Mkdir(path, 0o700); err != nil {
		t.Fatal(err)
	}
	d, pin, err := disk.Pin(disk.WithTimeout(disk.Dir(path), time.Hour))
	if err != nil {
		t.Fatal(err)
	}
	defer pin.Close()
	if err := errors.Join(os.Rename(path, moved), os.Mkdir(path, 0o700), os.WriteFile(path+"/a", nil, 0o600),
		d.Mkdir("x"), d.Mkdir("x"), disk.WriteBytes(d, "a", []byte("a")), disk.WriteBytes(d, "b", []byte("b")),
		d.Rename("b", "c"), d.Remove("a"), d.RemoveAll("x"), d.SyncDir(".")); err != nil {
		t.Fatal(err)
	}
	other, _ := disk.Dir(path).List(".")
	own, _ := disk.Dir(moved).List(".")
	if !slices.Equal(other, []string{"a"}) || !slices.Equal(own, []string{"c"}) {
		t.Errorf("the newcomer has %q, and the pinned directory %q", other, own)
	}
	if _, err := d.Open("a"); !errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), path+"/a") {
		t.Errorf("opening a removed file: %v", err)
	}
}
