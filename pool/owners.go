package pool

import (
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// OwnersFile names something on a cold disk that is neither Torpor's nor the filesystem's, and
// so has no parity. It is empty if there is nothing but empty directories.
func OwnersFile(dir disk.FS) (string, error) {
	names, err := dir.List(".")
	for _, name := range names {
		if strings.HasPrefix(name, "torpor.") || slices.Contains([]string{catalogue.Dir, packDir, parityDir, "lost+found", "aquota.user", "aquota.group"}, name) {
			continue
		}
		if inside, err := dir.List(name); err != nil || len(inside) > 0 {
			return name, nil //nolint:nilerr // A file cannot be listed.
		}
	}
	return "", err
}

// OwnersFilesWarning is what to say of a disk that has such files.
func OwnersFilesWarning(path string) string {
	return path + ` has files of yours that are not in the pool: they have no parity, and are lost if it dies; ` +
		`bring them in with "torpor import", and take them off the disk`
}
