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
	field := func() ([]byte, bool) {
		size, n := binary.Uvarint(b)
		if n <= 0 || size > uint64(len(b)-n) {
			return nil, false
		}
		end := n + int(size)
		value := b[n:end:end]
		b = b[end:]
		return value, true
	}
	var changes []Change
	for len(b) > 0 {
		key, _ := field()
		value, ok := field()
		if len(key) == 0 || !ok {
			return nil, fmt.Errorf("change %d is malformed: %w", len(changes), disk.ErrDamaged)
		}
		changes = append(changes, Change{key, value})
	}
	return changes, nil
}
