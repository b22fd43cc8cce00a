package catalogue

import (
	"io"
	"slices"
	"time"

	"torpor/internal/disk"
)

const maxChainLength = 32

// Extension is the next generation of a chain, yet to be written.
type Extension struct {
	kept, merged Chain
	delta        *Delta
	head         File
}

// Extend is ExtendBy with a delta of the changes.
func (c Chain) Extend(changes []Change, cut, sequence uint64) *Extension {
	var delta Delta
	for _, change := range changes {
		delta.Add(change)
	}
	return c.ExtendBy(&delta, cut, sequence)
}

// ExtendBy prepares the generation that adds delta, which it keeps, and that
// stands at the given journal records.
func (c Chain) ExtendBy(delta *Delta, cut, sequence uint64) *Extension {
	keep := c.keepUnder(delta.sort())
	if delta.has(SealedKey) {
		keep = 0
	}
	parent := c[:keep].Head()
	return &Extension{kept: c[:keep], merged: c[keep:], delta: delta, head: File{
		First: parent.Last + 1, Last: c.Head().Last + 1, ID: disk.NewID(), Parent: parent.ID,
		Cut: cut, Sequence: sequence, Time: time.Now().UnixNano(),
	}}
}

// After makes the new generation higher than one that exists, but could not be used.
func (e *Extension) After(generation uint64) *Extension {
	e.head.Last = max(e.head.Last, generation+1)
	return e
}

// keepUnder returns how many files stay as they are under a new delta. A file is
// rewritten only once its successors outweigh it, so a small change never costs
// a rewrite of the namespace.
func (c Chain) keepUnder(size int64) int {
	if len(c) == 0 || c[1:].Size()+size > c[0].size {
		return 0
	}
	if len(c) < maxChainLength {
		return len(c)
	}
	for i := 1; i < len(c)-1; i++ {
		if c[i+1:].Size()+size > c[i].size {
			return i
		}
	}
	return len(c) - 1
}

// Write stores the new generation on dst, durably, and returns its chain. The
// files that it replaces stay until the chain's CopyTo.
func (e *Extension) Write(dst disk.FS, sources []disk.FS) (Chain, error) {
	old := e.merged.Open(sources)
	defer old.Close()
	next := merge(append(old.sources(0), e.delta.source()))
	var written File
	err := disk.WriteFile(dst, e.head.name(), func(w io.Writer) (err error) {
		written, err = e.head.write(w, next)
		return err
	})
	if err != nil {
		return nil, err
	}
	return append(slices.Clone(e.kept), written), nil
}
