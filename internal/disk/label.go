package disk

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
)

// FormatVersion is the version of docs/format.md that this build writes.
const FormatVersion = 2

// LabelFile is the name of the label on every disk.
const LabelFile = "torpor.label"

// ThumbnailDir has the thumbnails on a hot disk.
const ThumbnailDir = "torpor.thumbnails"

var (
	// ErrNoLabel means that a directory is not, or not at present, a Torpor disk.
	ErrNoLabel = errors.New("no Torpor label")
	// ErrNewerFormat means that a later release wrote the disk.
	ErrNewerFormat = errors.New("a newer on-disk format")
)

// ID identifies a pool, a disk or a file. It is never zero.
type ID uint64

// NewID returns a random ID.
func NewID() ID {
	var b [8]byte
	_, _ = rand.Read(b[:]) // Documented never to fail.
	return max(1, ID(binary.LittleEndian.Uint64(b[:])))
}

func (id ID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// MarshalText spells the ID as in file names.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText is the inverse of MarshalText.
func (id *ID) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 64)
	*id = ID(n)
	return err
}

// Role is what a disk does in its pool.
type Role string

// The roles.
const (
	Hot    Role = "hot"
	Data   Role = "data"
	Parity Role = "parity"
)

// Label is a disk's identity. Its path and its place in the config are not.
type Label struct {
	Format int  `json:"format"`
	Pool   ID   `json:"pool"`
	Disk   ID   `json:"disk"`
	Role   Role `json:"role"`
	Gear   int  `json:"gear"`
	// Index is a data disk's column or a parity disk's row.
	Index int `json:"index"`
}

// ReadLabel reads and checks a disk's label.
func ReadLabel(d FS) (Label, error) {
	var label Label
	err := ReadNote(d, LabelFile, &label)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return Label{}, fmt.Errorf("%s has %w: is the disk mounted? If it has died or is new, run \"torpor disk replace %[1]s\"", d.Path(), ErrNoLabel)
	case err != nil:
		return Label{}, fmt.Errorf("cannot read the label of %s: %w", d.Path(), err)
	case label.Format > FormatVersion:
		return Label{}, fmt.Errorf("%s has %w (%d; this build reads up to %d): upgrade Torpor", d.Path(), ErrNewerFormat, label.Format, FormatVersion)
	case label.Format < 1 || label.Pool == 0 || label.Disk == 0:
		return Label{}, fmt.Errorf("the label of %s is incomplete: %w", d.Path(), ErrDamaged)
	}
	return label, nil
}

// WriteLabel makes the given directories and then the label, so that a labelled
// disk always has them.
func WriteLabel(d FS, label Label, dirs ...string) error {
	for _, dir := range dirs {
		if err := d.Mkdir(dir); err != nil {
			return err
		}
	}
	if err := d.SyncDir("."); err != nil {
		return err
	}
	label.Format = FormatVersion
	return WriteNote(d, LabelFile, label)
}

// UpgradeLabel raises a disk's label to this build's format, after which older
// builds refuse the disk. It must precede anything that they would misread.
func UpgradeLabel(d FS) error {
	label, err := ReadLabel(d)
	if err != nil || label.Format == FormatVersion {
		return err
	}
	label.Format = FormatVersion
	return WriteNote(d, LabelFile, label)
}

// CheckBlank refuses a directory that is, or was, a disk of some pool: one that
// has a label, or files in any of the given directories.
func CheckBlank(d FS, dirs ...string) error {
	if _, err := d.List("."); err != nil {
		return fmt.Errorf("cannot use %s: %w; mount the disk or create the directory first", d.Path(), err)
	}
	label, err := ReadLabel(d)
	if err == nil {
		return fmt.Errorf("%s already belongs to pool %s, as a %s disk; use an empty directory", d.Path(), label.Pool, label.Role)
	}
	if !errors.Is(err, ErrNoLabel) {
		return fmt.Errorf("%w; use an empty directory", err)
	}
	return CheckEmpty(d, dirs...)
}

// CheckEmpty refuses a disk that has files in any of the given directories.
func CheckEmpty(d FS, dirs ...string) error {
	for _, dir := range dirs {
		names, err := d.List(dir)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if len(names) > 0 {
			return fmt.Errorf("%s has files in %s/ that may be a pool's; move them away, or use an empty directory", d.Path(), dir)
		}
	}
	return nil
}
