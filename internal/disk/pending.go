package disk

import (
	"errors"
	"io/fs"
)

// PendingLabelFile is the label of a hot disk that is being set up. It is written
// before anything else and becomes the label last, so it proves that no server
// has used what lies beside it.
const PendingLabelFile = LabelFile + ".pending"

// WritePendingLabel marks a disk as being set up.
func WritePendingLabel(d FS, label Label) error {
	label.Format = FormatVersion
	return WriteNote(d, PendingLabelFile, label)
}

// PendingLabel reports whether a disk's setting up was interrupted, and what its label was to be.
func PendingLabel(d FS) (label Label, isPending bool) {
	if _, err := ReadLabel(d); !errors.Is(err, ErrNoLabel) {
		return Label{}, false
	}
	err := ReadNote(d, PendingLabelFile, &label)
	return label, err == nil
}

// CommitLabel makes a pending label the disk's label. It may be repeated.
func CommitLabel(d FS) error {
	if err := d.Rename(PendingLabelFile, LabelFile); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return d.SyncDir(".")
}
