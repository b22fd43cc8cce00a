package crashsim

import (
	"bytes"
	"slices"

	"torpor/internal/disk"
)

// lowerLabels gives each disk the label of format 1, for the server to raise.
func (s *sim) lowerLabels() {
	for _, d := range s.drives {
		label, err := disk.ReadLabel(d)
		s.must("reading a label", err)
		label.Format = 1
		s.must("lowering a label", disk.WriteNote(d, disk.LabelFile, label))
	}
}

// checkKeysDurable wants no power cut to take back a label, a copy of the master key or a share:
// the pool counts on each once it is written.
func (s *sim) checkKeysDurable() {
	for _, d := range slices.Repeat(s.drives, cutsPerCheck) {
		clone := d.Clone()
		clone.Crash(s.rng)
		for _, name := range []string{disk.LabelFile, "master.key", "torpor.share"} {
			written, _ := disk.ReadFile(d, name, 1<<16) // A disk has one of the last two.
			if left, _ := disk.ReadFile(clone, name, 1<<16); !bytes.Equal(left, written) {
				s.failf("a power cut changes %s on %s", name, d.Path())
			}
		}
	}
}
