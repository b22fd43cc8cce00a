package pool

import (
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// IsOwnName reports whether a name at the top of a cold disk is Torpor's.
func IsOwnName(name string) bool {
	return slices.Contains([]string{catalogue.Dir, packDir, parityDir}, name) ||
		slices.Contains([]string{disk.LabelFile, shareFile}, strings.TrimSuffix(name, disk.TempSuffix))
}

// OwnersFile names something on a cold disk that is neither Torpor's nor the filesystem's, and
// so has no parity. It is empty if there is nothing but empty directories.
func OwnersFile(dir disk.FS) (string, error) {
	names, err := dir.List(".")
	for _, name := range names {
		if IsOwnName(name) || strings.HasPrefix(name, "torpor.") || slices.Contains([]string{"lost+found", "aquota.user", "aquota.group"}, name) {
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
		`bring them in with "torpor import --move"`
}
