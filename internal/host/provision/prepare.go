package provision

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

const lostAndFound = "lost+found"

// An Order asks for a listed drive to be made ready for a pool.
type Order struct {
	Node, ID string
	// Role is hot, data or parity. The drive is named for it.
	Role string
}

// Prepare formats a blank drive, mounts it, gives it to the host's owner, and returns its directory. It goes on
// with a drive that Format made and that has no files, so that an interrupted call strands none. It refuses any other.
func (h Host) Prepare(ctx context.Context, o Order) (dir string, err error) {
	if !slices.Contains([]string{"hot", "data", "parity"}, o.Role) {
		return "", fmt.Errorf("the role %q is not hot, data or parity", o.Role)
	}
	drives, err := h.List(ctx)
	if err != nil {
		return "", err
	}
	i := slices.IndexFunc(drives, func(d Drive) bool { return d.Node == o.Node && d.ID == o.ID })
	if i < 0 {
		return "", fmt.Errorf("the drive that was chosen is not at %q any more: choose it again", o.Node)
	}
	d := drives[i]
	if !d.HoldsNothing() {
		return "", d.NotBlank()
	}
	if d.Blank() {
		name, err := h.FreeName(ctx, o.Role)
		if err != nil {
			return "", err
		}
		if d, err = h.Format(ctx, d, name); err != nil {
			return "", err
		}
		if len(d.Contents) != 1 {
			return "", fmt.Errorf("%s is formatted, but %s: try again", d, d.refusalClause())
		}
	}
	if dir, err = h.Mount(ctx, d.Contents[0]); err != nil {
		return "", err
	}
	// Mounting replays the filesystem's journal, which may have had files.
	if !IsEmpty(dir) {
		return "", fmt.Errorf("%s has files, at %s: choose a blank drive", d, dir)
	}
	top, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	return dir, errors.Join(top.Chown(h.UID, h.GID), top.Sync(), top.Close())
}

// HoldsNothing reports whether Prepare takes the drive. It looks into one that Format made and that is mounted, and so may wake it.
func (d Drive) HoldsNothing() bool {
	return d.Blank() || d.Unused || d.TorporDir() != "" && IsEmpty(d.TorporDir())
}

// NotBlank is the error for a drive that holds something.
func (d Drive) NotBlank() error {
	remedy := "Choose another drive"
	if d.InUse == "" {
		remedy += `, or destroy what it holds with "sudo torpor disk erase ` + d.Node + `"`
	}
	return fmt.Errorf("%s is not blank, so it is left as it is: %s. %s", d, d.refusalClause(), remedy)
}

// TorporDir returns where a drive that Format made is mounted. It is empty for any other.
func (d Drive) TorporDir() string {
	if _, ok := d.Torpor(); !ok {
		return ""
	}
	return d.Contents[0].MountPoint
}

// IsEmpty reports whether a filesystem has only what mkfs made. It may wake its disk.
func IsEmpty(dir string) bool {
	inside, err := os.ReadDir(dir)
	return err == nil && !slices.ContainsFunc(inside, func(e os.DirEntry) bool { return e.Name() != lostAndFound })
}

// isEmptyUnmounted is IsEmpty for an ext4 filesystem that is not mounted.
func isEmptyUnmounted(ctx context.Context, node string) bool {
	// With -c it reads only what it needs. A line is /inode/mode/user/group/name/size/, and the inode of a deleted file is 0.
	out, _ := run(ctx, "debugfs", "-c", "-R", "ls -p /", node) // It exits 0 even if it fails, and then lists nothing.
	var names []string
	for line := range strings.Lines(string(out)) {
		if fields := strings.Split(line, "/"); len(fields) > 5 && fields[1] != "0" {
			names = append(names, fields[5])
		}
	}
	return slices.Equal(names, []string{".", "..", lostAndFound})
}
