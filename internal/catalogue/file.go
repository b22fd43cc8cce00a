package catalogue

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"torpor/internal/disk"
)

// Dir holds the catalogue on every disk.
const Dir = "catalogue"

// File describes a snapshot or a delta. It is stored as the file's trailer.
type File struct {
	// First and Last are the generations that the file covers. A snapshot's First is 1.
	First  uint64  `cbor:"1,keyasint"`
	Last   uint64  `cbor:"2,keyasint"`
	ID     disk.ID `cbor:"3,keyasint"`
	Parent disk.ID `cbor:"4,keyasint,omitempty"`
	// The namespace is as of journal record Cut, and placement as of Sequence.
	Cut      uint64 `cbor:"5,keyasint,omitempty"`
	Sequence uint64 `cbor:"6,keyasint,omitempty"`
	Time     int64  `cbor:"7,keyasint,omitempty"`
	// Sections has the offset of the first key that starts with each byte.
	Sections map[byte]int64 `cbor:"8,keyasint,omitempty"`
	// Marks is in key order. Files of format 1 have none.
	Marks []Mark `cbor:"9,keyasint,omitempty"`

	size, body int64
}

const nameFormat = "%016x-%016x-%016x.cat"

func (f File) base() string { return fmt.Sprintf(nameFormat, f.First, f.Last, uint64(f.ID)) }
func (f File) name() string { return Dir + "/" + f.base() }

// parseName returns what a file's name says of it.
func parseName(base string) (File, bool) {
	var f File
	_, err := fmt.Sscanf(base, nameFormat, &f.First, &f.Last, (*uint64)(&f.ID))
	return f, err == nil && f.base() == base && 1 <= f.First && f.First <= f.Last
}

// copies is a file, open on each disk that has it.
type copies []disk.File

func (f File) open(disks []disk.FS) copies {
	var open copies
	for _, d := range disks {
		if file, err := d.Open(f.name()); err == nil {
			open = append(open, file)
		}
	}
	return open
}

func (c copies) checked(f File) disk.Checked {
	readers := make([]io.ReaderAt, len(c))
	for i, file := range c {
		readers[i] = file
	}
	return disk.NewChecked(f.name(), f.size, readers...)
}

func (c copies) close() {
	for _, file := range c {
		_ = file.Close()
	}
}

// describe reads the trailer of a file that is known only by its name.
func describe(named File, disks []disk.FS) (File, error) {
	open := named.open(disks)
	defer open.close()
	errs := []error{fmt.Errorf("cannot read %s", named.name())}
	// A copy may be truncated, so each one's size is tried.
	for _, file := range open {
		var f File
		var trailer []byte
		var err error
		if named.size, err = file.Size(); err == nil {
			trailer, f.body, err = open.checked(named).Trailer()
		}
		if err == nil {
			err = Unmarshal(trailer, &f)
		}
		if err == nil && f.base() == named.base() {
			f.size = named.size
			return f, nil
		}
		errs = append(errs, err)
	}
	return File{}, errors.Join(errs...)
}

// source yields changes in key order, and then a change without a key. A change
// is valid until the next call.
type source func() (Change, error)

// changes reads the file from the first key that starts with section or a later byte.
func (f File) changes(content disk.Checked, section byte) source {
	return f.changesAt(content, f.sectionStart(section), 4*disk.BlockSize)
}

func (f File) sectionStart(section byte) int64 {
	start := f.body
	for first, off := range f.Sections {
		if first >= section {
			start = min(start, max(0, off))
		}
	}
	return start
}

// changesAt reads the file from the change at an offset of its body, so many bytes at a time.
func (f File) changesAt(content disk.Checked, start, readSize int64) source {
	buffer := int(min(f.body-start, readSize))
	r := bufio.NewReaderSize(io.NewSectionReader(content, start, f.body-start), buffer)
	field := func(b []byte, limit uint64) ([]byte, error) {
		size, err := binary.ReadUvarint(r)
		if err != nil {
			return nil, err
		}
		if size > limit {
			return nil, disk.ErrDamaged
		}
		b = slices.Grow(b[:0], int(size))[:size]
		_, err = io.ReadFull(r, b)
		return b, err
	}
	var c Change
	return func() (Change, error) {
		// Only a change that crosses the buffer's end is copied.
		buffered, _ := r.Peek(r.Buffered())
		if whole, size := parseChange(buffered); size > 0 && len(whole.Key) <= MaxKey {
			_, err := r.Discard(size)
			return whole, err
		}
		_, err := r.Peek(1)
		if errors.Is(err, io.EOF) {
			return Change{}, nil
		}
		if err == nil {
			c.Key, err = field(c.Key, MaxKey)
		}
		if err == nil {
			c.Value, err = field(c.Value, MaxValue)
		}
		if err == nil && len(c.Key) == 0 {
			err = disk.ErrDamaged
		}
		if err != nil {
			return Change{}, fmt.Errorf("reading %s: %w", f.name(), err)
		}
		return c, nil
	}
}

// write stores the changes as f, and returns f with its sizes and sections.
func (f File) write(w io.Writer, next source) (File, error) {
	f.Sections, f.Marks, f.body = map[byte]int64{}, nil, 0
	out := disk.NewBlockWriter(w, f.name())
	var encoded []byte
	for {
		c, err := next()
		if err != nil {
			return f, err
		}
		if c.Key == nil {
			break
		}
		if len(c.Value) == 0 && f.First == 1 {
			continue // Nothing lies under a snapshot for a deletion to hide.
		}
		if _, ok := f.Sections[c.Key[0]]; !ok {
			f.Sections[c.Key[0]] = f.body
		}
		f.mark(c.Key)
		encoded = c.AppendTo(encoded[:0])
		if _, err := out.Write(encoded); err != nil {
			return f, err
		}
		f.body += int64(len(encoded))
	}
	trailer := Marshal(f)
	f.size = disk.RawSize(f.body + int64(len(disk.Ending(trailer))))
	return f, out.Finish(trailer)
}
