package catalogue

import (
	"bytes"
	"iter"
	"slices"

	"torpor/internal/disk"
)

const (
	// markSpacing is how far a Cursor has to read, at most, to find a short key.
	markSpacing = disk.BlockSize
	// maxMarkedKey covers the keys of blobs, pieces and stripes, and keeps the trailer small.
	maxMarkedKey = 25
)

// A Mark tells where in a file's body a key lies.
type Mark struct {
	_      struct{} `cbor:",toarray"`
	Key    []byte
	Offset int64
}

// mark may note the key that is about to be written.
func (f *File) mark(key []byte) {
	var last int64
	if n := len(f.Marks); n > 0 {
		last = f.Marks[n-1].Offset
	}
	if f.body-last >= markSpacing && len(key) <= maxMarkedKey {
		f.Marks = append(f.Marks, Mark{Key: slices.Clone(key), Offset: f.body})
	}
}

// Generation is that of the newest file.
func (c *Contents) Generation() uint64 { return c.chain.Head().Last }

// ChangedSince yields, in order, the changes under a prefix that came after a generation, deletions
// included, and maybe some earlier ones. It returns nil if a snapshot has swallowed them.
func (c *Contents) ChangedSince(generation uint64, prefix string) iter.Seq2[Change, error] {
	if len(c.chain) == 0 || generation < c.chain[0].Last || generation > c.Generation() {
		return nil
	}
	return func(yield func(Change, error) bool) {
		cursor := c.Cursor()
		cursor.files = slices.DeleteFunc(cursor.files, func(f *fileCursor) bool { return f.Last <= generation })
		cursor.changes([]byte(prefix))(yield)
	}
}

// Cursor finds keys in ascending order. It reads only the blocks that lie near them, and
// each at most twice. In a file without marks it reads all that lies between.
type Cursor struct {
	files []*fileCursor
}

// Cursor starts before the first key.
func (c *Contents) Cursor() *Cursor {
	cursor := &Cursor{}
	for i, f := range c.chain {
		cursor.files = append(cursor.files, &fileCursor{File: f, content: c.files[i].checked(f).InOrder()})
	}
	return cursor
}

// Get returns nil for an absent key. The key must not be below any that the cursor has passed,
// and the value is valid until the next call.
func (c *Cursor) Get(key []byte) ([]byte, error) {
	for _, f := range slices.Backward(c.files) {
		if err := f.seek(key); err != nil {
			return nil, SourceError{err}
		}
		if bytes.Equal(f.head.Key, key) {
			if len(f.head.Value) == 0 {
				break
			}
			return f.head.Value, nil
		}
	}
	return nil, nil
}

// All is Contents.All, for a prefix that is above all keys that the cursor has passed.
func (c *Cursor) All(prefix []byte) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		for entry, err := range c.changes(prefix) {
			if (err != nil || len(entry.Value) > 0) && !yield(entry, err) {
				return
			}
		}
	}
}

func (c *Cursor) changes(prefix []byte) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		var sources []source
		for _, f := range c.files {
			if err := f.seek(prefix); err != nil {
				yield(Change{}, SourceError{err})
				return
			}
			if bytes.HasPrefix(f.head.Key, prefix) {
				sources = append(sources, f.under(prefix))
			}
		}
		for next := merge(sources); ; {
			entry, err := next()
			if err == nil && entry.Key == nil || !yield(entry, err) || err != nil {
				return
			}
		}
	}
}

// fileCursor stands at head. Its Marks are those that it has not passed.
type fileCursor struct {
	File
	content disk.Checked
	next    source
	head    Change
}

// seek goes to the first key that is not below key.
func (f *fileCursor) seek(key []byte) (err error) {
	if f.next != nil && (f.head.Key == nil || bytes.Compare(f.head.Key, key) >= 0) {
		return nil
	}
	jump := f.next == nil || f.head.Key[0] < key[0]
	var passed Mark
	for ; len(f.Marks) > 0 && bytes.Compare(f.Marks[0].Key, key) <= 0; f.Marks = f.Marks[1:] {
		passed = f.Marks[0]
	}
	if jump || bytes.Compare(passed.Key, f.head.Key) > 0 {
		f.next = f.changesAt(f.content, max(f.sectionStart(key[0]), min(passed.Offset, f.body)), disk.BlockSize/2)
	}
	for {
		if f.head, err = f.next(); err != nil {
			f.next = nil // An error must not pass for the end of the file.
		}
		if f.head.Key == nil || bytes.Compare(f.head.Key, key) >= 0 {
			return err
		}
	}
}

// under reads on from head, as far as the keys have a prefix.
func (f *fileCursor) under(prefix []byte) source {
	var started bool
	return func() (_ Change, err error) {
		if started {
			if f.head, err = f.next(); err != nil {
				f.next = nil
			}
		}
		if started = true; !bytes.HasPrefix(f.head.Key, prefix) {
			return Change{}, err
		}
		return f.head, nil
	}
}
