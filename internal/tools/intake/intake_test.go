package intake

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/admin"
)

func TestTheSystemIsNotMoved(t *testing.T) {
	link := filepath.Join(t.TempDir(), "disk")
	if err := os.Symlink("/", link); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]bool{
		"/": true, "//": true, link: true, "/etc/": true, "/bin": true, "/var": true,
		"/home": false, "/var/lib/photos": false, "/mnt/disk1": false, t.TempDir(): false,
	} {
		if got := isSystemItself(path); got != want {
			t.Errorf("%s: got %v", path, got)
		}
	}
}

func TestNothingGoesToAFolderOfDots(t *testing.T) {
	for _, share := range []string{"Photos/..", "Photos/../2024", "Photos/./2024/"} {
		_, err := Prepare(t.Context(), nil, nil, Request{NewImport: admin.NewImport{Path: t.TempDir(), Share: share}})
		if err == nil || !strings.Contains(err.Error(), "no computer could open") {
			t.Errorf("%s: got %v", share, err)
		}
	}
}
