package remote

import (
	"crypto/sha256"
	"fmt"
	"time"
)

// MaxReadBack is the most keys that one read-back takes.
const MaxReadBack = 10000

// A ColdCopy is what a Torpor has read back of an object from its cold disks, or what "import --move" expects it to.
type ColdCopy struct {
	// SHA256 is of the bytes, in hex.
	SHA256 string `json:"sha256,omitempty"`
	// Attributes is from SumAttributes.
	Attributes string `json:"attributes,omitempty"`
	// Modified is from Moment.
	Modified [2]int64 `json:"modified,omitzero"`
	// Problem, if not empty, is why there is no such copy.
	Problem string `json:"problem,omitempty"`
}

// SumAttributes is the same for two files only if their types, modes, owners, targets and extended attributes are.
func SumAttributes(f File, xattrs map[string][]byte) string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%s %q", f, xattrs))) // fmt sorts a map.
}

// Moment gives seconds since 1970 and nanoseconds, since files have times that JSON's can't hold.
func Moment(t time.Time) [2]int64 { return [2]int64{t.Unix(), int64(t.Nanosecond())} }
