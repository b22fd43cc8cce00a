package catalogue

// Reader is one consistent state of the catalogue's sorted keys and values.
type Reader interface {
	// Get returns nil for an absent key. Values are never empty. The caller
	// may keep the value, but not change it.
	Get(key []byte) ([]byte, error)
	// Scan calls visit, in key order, for the keys that start with prefix and
	// are not below from. Key and value are valid only during the call.
	Scan(prefix, from []byte, visit func(key, value []byte) (Step, error)) error
}

// Published is the Reader of a committed state. Two with the same Version read the same.
type Published interface {
	Reader
	Version() uint64
}

// Step tells Scan where to go next.
type Step struct {
	stop bool
	seek []byte
}

// Next goes on to the following key.
func Next() Step { return Step{} }

// Stop ends the scan.
func Stop() Step { return Step{stop: true} }

// SkipTo goes on at the first key not below key, without reading those between.
// The key must be above the current one.
func SkipTo(key []byte) Step { return Step{seek: key} }

// Target returns the key that s skips to, or nil.
func (s Step) Target() []byte { return s.seek }

// Stops reports whether s ends the scan.
func (s Step) Stops() bool { return s.stop }
