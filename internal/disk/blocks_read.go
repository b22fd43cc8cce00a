package disk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

const maxTrailerSize = 128 << 20

// Checked reads a checked file, wherever its blocks come from: one disk, any of
// several copies, or parity.
type Checked struct {
	// Size is the file's raw size.
	Size int64
	// ReadRaw fills raw with whole blocks from off, and has verified them.
	ReadRaw func(raw []byte, off int64) error
}

// NewChecked reads the file called name from its open copies, taking each block
// from the first copy on which it is intact.
func NewChecked(name string, size int64, copies ...io.ReaderAt) Checked {
	return Checked{Size: size, ReadRaw: func(raw []byte, off int64) error {
		read := func(raw []byte, off int64) error {
			var errs []error
			for _, f := range copies {
				err := ReadFull(f, raw, off)
				if err == nil {
					err = Verify(name, raw, off)
				}
				if err == nil {
					return nil
				}
				errs = append(errs, err)
			}
			return errors.Join(errs...)
		}
		switch len(copies) {
		case 0:
			return fmt.Errorf("no copy of %s is left: %w", name, ErrDamaged)
		case 1:
			return read(raw, off)
		}
		return WholeOrByBlock(raw, off, read)
	}}
}

// WholeOrByBlock calls read for all of raw, and failing that for each block:
// sources that are all damaged are seldom all damaged in the same block.
func WholeOrByBlock(raw []byte, off int64, read func(raw []byte, off int64) error) error {
	err := read(raw, off)
	if err == nil || len(raw) <= BlockSize {
		return err
	}
	for done := 0; done < len(raw); done += BlockSize {
		if err := read(raw[done:min(len(raw), done+BlockSize)], off+int64(done)); err != nil {
			return err
		}
	}
	return nil
}

// InOrder returns c for one reader that goes through the content. That meets each block twice where
// two reads join, so the last is kept, and the disk never has to go back for it.
func (c Checked) InOrder() Checked {
	var last []byte
	var lastOff int64
	return Checked{Size: c.Size, ReadRaw: func(raw []byte, off int64) error {
		var kept int
		if off == lastOff {
			kept = copy(raw, last)
		}
		if kept == len(raw) {
			return nil
		}
		if err := c.ReadRaw(raw[kept:], off+int64(kept)); err != nil {
			return err
		}
		start := (len(raw) - 1) / BlockSize * BlockSize
		last, lastOff = append(last[:0], raw[start:]...), off+int64(start)
		return nil
	}}
}

// ReadContent fills p with the content at off.
func (c Checked) ReadContent(p []byte, off int64) error {
	if off < 0 || off+int64(len(p)) > ContentSize(c.Size) {
		return fmt.Errorf("the file ends before content byte %d: %w", off+int64(len(p)), ErrDamaged)
	}
	buf := GetStride()
	defer PutStride(buf)
	for len(p) > 0 {
		start := off / blockContent * BlockSize
		end := ((off+int64(len(p))-1)/blockContent + 1) * BlockSize
		raw := buf[:min(end, c.Size, start+Stride)-start]
		if err := c.ReadRaw(raw, start); err != nil {
			return err
		}
		for len(raw) > 0 {
			block := raw[:min(len(raw), BlockSize)]
			n := copy(p, block[off%blockContent:len(block)-sumSize])
			p, off, raw = p[n:], off+int64(n), raw[len(block):]
		}
	}
	return nil
}

// ReadAt is ReadContent as an io.ReaderAt.
func (c Checked) ReadAt(p []byte, off int64) (int, error) {
	if err := c.ReadContent(p, off); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Trailer returns the file's trailer and the length of its body.
func (c Checked) Trailer() (trailer []byte, body int64, err error) {
	var footer [footerSize]byte
	end := ContentSize(c.Size) - int64(footerSize)
	if err := c.ReadContent(footer[:], end); err != nil {
		return nil, 0, err
	}
	size := int64(binary.LittleEndian.Uint32(footer[:]))
	if string(footer[4:]) != magic || size > min(end, maxTrailerSize) {
		return nil, 0, fmt.Errorf("the file has no trailer: %w", ErrDamaged)
	}
	trailer = make([]byte, size)
	return trailer, end - size, c.ReadContent(trailer, end-size)
}

// WriteTo copies the raw file, verifying it on the way.
func (c Checked) WriteTo(w io.Writer) (int64, error) {
	buf := GetStride()
	defer PutStride(buf)
	for off := int64(0); off < c.Size; off += Stride {
		raw := buf[:min(Stride, c.Size-off)]
		if err := c.ReadRaw(raw, off); err != nil {
			return off, err
		}
		if _, err := w.Write(raw); err != nil {
			return off, err
		}
	}
	return c.Size, nil
}
