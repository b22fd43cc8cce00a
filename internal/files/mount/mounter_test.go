package mount

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// helped mounts as a user's server does. Root stands in for the user, to whom /dev/fuse may be closed.
type helped struct{}

func (helped) Mount(dir string) (*os.File, error) { return mountAsUser(dir) }
func (helped) Unmount(dir string) error           { return fusermount(nil, "-u", "-z", "--", dir) }

func TestAMountThroughFusermount(t *testing.T) {
	direct := start(t)
	if _, err := exec.LookPath("fusermount3"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("needs fusermount3")
	}
	c := direct.config
	c.Dir, c.Mounter = t.TempDir(), helped{}
	m, err := Start(c)
	check(t, err)
	got, shellErr := m.shell(0, `echo text >f; grep -F " $0 " /proc/mounts`)
	check(t, m.Stop())
	check(t, shellErr)
	for _, want := range []string{Type, "nosuid", "nodev", "default_permissions"} {
		if !strings.Contains(got, want) {
			t.Errorf("the mount lacks %s: %s", want, got)
		}
	}
	if left, err := os.ReadDir(c.Dir); err != nil || len(left) > 0 {
		t.Errorf("the stop left %v, %v", left, err)
	}
	if got := direct.must(t, 0, "cat f"); got != "text\n" {
		t.Errorf("the file has %q", got)
	}
}

func (helped) UseOf(uint32, uint64) Use { return Unknown }
