package intake

import (
	"os"
	"path/filepath"
	"testing"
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
