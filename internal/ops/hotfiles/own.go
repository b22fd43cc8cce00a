package hotfiles

import (
	"strings"

	"torpor/internal/disk"
)

// IsOwn reports whether a name at the top of a hot disk is Torpor's.
func IsOwn(name string) bool {
	return useOf(name) != 0 || strings.HasPrefix(name, disk.LabelFile) || strings.HasPrefix(name, disk.PendingLabelFile)
}

// IsKey reports whether a name is that of a key, which may also lie beside the config.
func IsKey(name string) bool { return useOf(name) == aKey }
