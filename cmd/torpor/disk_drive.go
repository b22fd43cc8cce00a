package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/ops"
)

const takesDrives = `

With sudo, a blank drive such as /dev/sdf may stand for a directory. It is
formatted, mounted under /mnt/torpor, and listed in /etc/fstab. A drive that
is in use, or holds anything, is refused: see "torpor disk erase".`

// A driveRole says what the drives among a command's paths are to be.
type driveRole func(status admin.Status, paths []string) (string, error)

func isDrive(path string) bool {
	info, err := os.Stat(path)
	if err != nil {
		return strings.HasPrefix(path, "/dev/")
	}
	return info.Mode()&os.ModeDevice != 0
}

// prepareDrives puts in the place of each drive the directory where it has mounted it.
func prepareDrives(cmd *cobra.Command, client *admin.Client, paths []string, role driveRole) error {
	nodes := slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return !isDrive(path) })
	if len(nodes) == 0 || role == nil {
		return nil
	}
	status, err := client.Status(cmd.Context())
	if err != nil {
		return err
	}
	as := func() (string, error) { return role(status, paths) }
	dirs, err := ops.PrepareDrives(cmd.Context(), os.Getenv, status, nodes, as, func(line string) { row(cmd.ErrOrStderr(), line) })
	for i, path := range paths {
		if dir, ok := dirs[path]; ok {
			paths[i] = dir
		}
	}
	return err
}

func roleOfOld(status admin.Status, paths []string) (string, error) {
	if i := slices.IndexFunc(status.Disks, func(d admin.Disk) bool { return d.Path == paths[0] }); i >= 0 {
		return status.Disks[i].Role, nil
	}
	return "", fmt.Errorf(`%q is not one of the pool's disks: name the old disk as "torpor status" lists it, and then the new drive`, paths[0])
}
