package mount

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAListingDoesNotHideAChangeOfXattrs(t *testing.T) {
	m := start(t)
	// The thread acts as Samba does, and ends with the test.
	runtime.LockOSThread()
	check(t, unix.Setfsgid(ann))
	home := filepath.Join(m.config.Dir, "home")
	path := filepath.Join(home, "file")
	check(t, os.WriteFile(path, nil, 0o600))
	for _, want := range []string{"set", "replaced", ""} {
		folder, err := os.Open(home)
		check(t, err)
		defer folder.Close()
		_, err = folder.Readdirnames(1)
		check(t, err)
		if want == "" {
			check(t, unix.Removexattr(path, "user.a"))
		} else {
			check(t, unix.Setxattr(path, "user.a", []byte(want), 0))
		}
		for _, when := range []string{"the change", "a new listing"} {
			value := make([]byte, 100)
			if n, _ := unix.Getxattr(path, "user.a", value); string(value[:max(n, 0)]) != want {
				t.Errorf("after %s: got %q, want %q", when, value[:max(n, 0)], want)
			}
			_, err = folder.Seek(0, 0)
			check(t, err)
			_, err = folder.Readdirnames(1)
			check(t, err)
		}
	}
}
