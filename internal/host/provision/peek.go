package provision

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

// peekOptions keep a filesystem from replaying its journal. Mounted read-only, ext4 still deletes the files that were
// open at a power cut, so it gets a loop device that refuses writes. Btrfs would take that for a copy of the drive.
var peekOptions = map[string]string{
	"ext2": ",loop", "ext3": ",loop,noload", "ext4": ",loop,noload", "f2fs": ",loop,norecovery",
	"xfs": ",norecovery", "btrfs": ",rescue=nologreplay",
}

// Peek shows look the files of a filesystem, and writes nothing to it. So the last changes before a power cut may not show.
func (h Host) Peek(ctx context.Context, c Content, look func(dir string) error) error {
	c, _, err := refresh(ctx, c)
	if err != nil {
		return fmt.Errorf("looking into %s: %w", c.Node, err)
	}
	if c.MountPoint != "" {
		return look(c.MountPoint)
	}
	// The mount is in the shell's own namespace, and goes when its input ends: even kill -9 leaves none behind.
	const script = `mount "$@" --target "$0" && cd "$0" && echo && { read -r line || true; }`
	holder := exec.CommandContext(ctx, "sh", "-c", script, os.TempDir(),
		"--no-mtab", "-t", c.Type, "-o", "ro,nodev,nosuid,noexec"+peekOptions[c.Type], "--source", c.Node)
	var complaint bytes.Buffer
	holder.Stderr, holder.SysProcAttr = &complaint, &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	hold, holdErr := holder.StdinPipe()
	ready, readyErr := holder.StdoutPipe()
	if err := errors.Join(holdErr, readyErr, holder.Start()); err != nil {
		return fmt.Errorf("looking into %s: %w", c.Node, err)
	}
	if _, err := ready.Read(make([]byte, 1)); err != nil {
		err = holder.Wait()
		return fmt.Errorf("looking into %s: %w: %s", c.Node, err, strings.Join(strings.Fields(complaint.String()), " "))
	}
	return errors.Join(look(fmt.Sprintf("/proc/%d/cwd", holder.Process.Pid)), hold.Close(), holder.Wait())
}
