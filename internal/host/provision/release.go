package provision

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// ownPlace is the name of a mount point that place gives a drive that was formatted for a pool.
var ownPlace = regexp.MustCompile(`^(hot|data|parity)[0-9]+(-[0-9]+)?$`)

// Release takes the drive at dir out of fstab and unmounts it, so that it can be unplugged. The drive may be dead
// or gone, and its files stay. It does nothing unless fstab has a line for dir just as Mount wrote it.
func (h Host) Release(ctx context.Context, dir string) error {
	if dir != filepath.Join(h.dir(), filepath.Base(dir)) || !ownPlace.MatchString(filepath.Base(dir)) {
		return nil
	}
	turn, err := h.takeTurn(ctx)
	if err != nil {
		return err
	}
	defer turn.Close()
	entries, err := h.entries(ctx)
	ext4 := Content{Type: "ext4"}
	isOwn := func(e entry) bool {
		return strings.HasPrefix(e.Source, "UUID=") && (e.Options == mountOptions(ext4, true) || e.Options == mountOptions(ext4, false))
	}
	entries = slices.DeleteFunc(entries, func(e entry) bool { return e.Target != dir })
	if err != nil || len(entries) != 1 || !isOwn(entries[0]) {
		return err
	}
	// The line goes first, or systemd would mount the drive again.
	err = h.editFstab(func(lines []string) []string {
		return slices.DeleteFunc(lines, func(line string) bool {
			fields := strings.Fields(line)
			return len(fields) > 1 && fields[0] == entries[0].Source && fields[1] == escape(dir)
		})
	})
	if err != nil {
		return fmt.Errorf("%s is still in %s: %w; take its line out before you unplug it", dir, h.fstab(), err)
	}
	if h.tellSystemd(ctx); isMountPoint(dir) {
		// A server closes the index of a hot disk in the background.
		if err := patiently(ctx, 10*time.Second, func() error { return unix.Unmount(dir, unix.UMOUNT_NOFOLLOW) }); err != nil {
			return fmt.Errorf(`%s is still mounted, so run "sudo umount %[1]s" before you unplug it: %w`, dir, err)
		}
	}
	_ = os.Remove(dir) // Files that the mount hid keep it.
	return nil
}
