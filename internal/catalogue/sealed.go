package catalogue

import "torpor/internal/disk"

// SealedKey is set once, when no record holds a secret in the clear. The
// generation that brings it is a snapshot, so that no earlier value lives on in the chain.
const SealedKey = "Z"

// MarkSealed is the change that sets SealedKey.
func MarkSealed() Change { return Change{Key: []byte(SealedKey), Value: Marshal(true)} }

// Sealed reports whether no file of the chain holds a secret in the clear.
func (c Chain) Sealed() bool {
	if len(c) == 0 {
		return false
	}
	_, ok := c[0].Sections[SealedKey[0]]
	return ok
}

// OnlySealed reports whether a disk has a sealed chain, and no other catalogue file.
func OnlySealed(dir disk.FS) bool {
	names, listErr := dir.List(Dir)
	chain, err := Newest([]disk.FS{dir})
	return listErr == nil && err == nil && chain.Sealed() && len(names) == len(chain)
}
