package e2e

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestStatusShowsALostMount(t *testing.T) {
	t.Parallel()
	b := newMountedBox(t, setup{})
	b.awaitHealth()
	defer b.open("held", os.O_CREATE|os.O_WRONLY).Close() // It keeps the connection, as Samba does.
	if err := unix.Unmount(b.mount, unix.MNT_DETACH); err != nil {
		t.Fatal(err)
	}
	if health, text := b.status().Health, b.run("status"); health != "degraded" || !strings.Contains(text, "The mount is down") {
		t.Errorf("the health is %s, and the status says:\n%s", health, text)
	}
}
