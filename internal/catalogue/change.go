package catalogue

import (
	"encoding/binary"
	"errors"
	"fmt"

	"torpor/internal/disk"
)

// Limits on one entry. MaxValue keeps values out of the index's value log.
const (
	MaxKey   = 8 << 10
	MaxValue = 1_000_000
)

// ErrTooLarge means that a key or a value is past its limit.
var ErrTooLarge = errors.New("the record is too large for the catalogue")

// Change sets a key, or deletes it if Value is empty.
type Change struct {
	Key, Value []byte
}

// IsNamespace reports whether a key describes what clients see. Such a key
// enters the catalogue only at a cut.
func IsNamespace(key []byte) bool { return 'A' <= key[0] && key[0] <= 'Z' }

// IsPlacement reports whether a key describes the cold disks. Such a key enters
// the catalogue at the next checkpoint.
func IsPlacement(key []byte) bool { return 'a' <= key[0] && key[0] <= 'z' }

// AppendTo appends the stored form of the change.
func (c Change) AppendTo(b []byte) []byte {
	b = append(binary.AppendUvarint(b, uint64(len(c.Key))), c.Key...)
	return append(binary.AppendUvarint(b, uint64(len(c.Value))), c.Value...)
}

// ParseChanges is the inverse of AppendTo. The changes point into b.
func ParseChanges(b []byte) ([]Change, error) {
	var changes []Change
	for len(b) > 0 {
		c, size := parseChange(b)
		if size == 0 {
			return nil, fmt.Errorf("change %d is malformed: %w", len(changes), disk.ErrDamaged)
		}
		changes, b = append(changes, c), b[size:]
	}
	return changes, nil
}

// parseChange returns the change that b starts with and its stored size, which is 0 if there is no whole one.
func parseChange(b []byte) (c Change, size int) {
	key, keySize := parseField(b)
	value, valueSize := parseField(b[keySize:])
	if len(key) == 0 || valueSize == 0 {
		return Change{}, 0
	}
	return Change{key, value}, keySize + valueSize
}

func parseField(b []byte) (field []byte, size int) {
	length, n := binary.Uvarint(b)
	if n <= 0 || length > uint64(len(b)-n) {
		return nil, 0
	}
	size = n + int(length)
	return b[n:size:size], size
}
