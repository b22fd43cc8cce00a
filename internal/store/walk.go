package store

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"torpor/internal/catalogue"
)

// These bound what a walk reads and holds in one view of the index, and so how soon it notices a cancellation.
const walkKeys, walkBytes = 32 << 10, 1 << 20

// A Brief is what a walk shows of a file. Of a folder it has only the Key, which ends with a slash.
type Brief struct {
	Key    string
	Folder bool
	// Decode sets these. Written is when it was stored, and Modified the file's own time.
	Size              int64
	Written, Modified time.Time

	record []byte
	walk   *walk
}

// Decode must be called during the visit, if at all. It is up to the visitor because it takes as long as the scan. The walk returns its error.
func (b *Brief) Decode() {
	if b.record != nil {
		b.walk.err, b.record = cmp.Or(b.walk.err, b.decode()), nil
	}
}

// Walk visits the files and folders directly in a folder, by key. If match is not nil, it visits instead those at any
// depth whose own names match accepts. A key that changes meanwhile may be missed.
func (f Files) Walk(ctx context.Context, bucket string, id BucketID, folder string, match func(name []byte) bool, visit func(Brief)) error {
	w := walk{prefix: objectKey(bucket, folder), start: len(objectKey(bucket, "")), match: match}
	for at := (walkPlace{from: w.prefix}); at.from != nil && w.err == nil; at = w.next {
		if err := ctx.Err(); err != nil {
			return err
		}
		err := f.store.journal.View(func(r catalogue.Reader) error {
			if _, err := f.store.sharedBucket(r, bucket, id); err != nil {
				return err
			}
			// A view may start again.
			w.found, w.records, w.read, w.next = w.found[:0], w.records[:0], 0, walkPlace{folder: bytes.Clone(at.folder)}
			return r.Scan(w.prefix, at.from, w.step)
		})
		if err != nil {
			return err
		}
		for _, brief := range w.found {
			visit(brief)
		}
	}
	return w.err
}

type walk struct {
	prefix []byte
	// start is where an object's key begins in its catalogue key.
	start int
	match func(name []byte) bool

	found   []Brief
	records []byte
	read    int
	next    walkPlace
	err     error
}

// A walkPlace has the catalogue key to go on from, which is nil at the end, and the folder of the key before, less the prefix.
type walkPlace struct{ from, folder []byte }

func (w *walk) step(k, value []byte) (catalogue.Step, error) {
	if w.read++; w.read > walkKeys || len(w.found) >= MaxPage || len(w.records) >= walkBytes {
		w.next.from = bytes.Clone(k)
		return catalogue.Stop(), nil
	}
	// A folder's keys are adjacent, so each name in a path is new only once.
	path, known := k[len(w.prefix):], w.next.folder
	for !bytes.HasPrefix(path, known) {
		known = known[:bytes.LastIndexByte(known[:len(known)-1], '/')+1]
	}
	name := path[len(known):]
	for slash := bytes.IndexByte(name, '/'); slash >= 0; slash = bytes.IndexByte(name, '/') {
		folder := k[:len(k)-len(name)+slash+1]
		if w.match == nil || w.match(name[:slash]) {
			w.found = append(w.found, Brief{Key: string(folder[w.start:]), Folder: true})
		}
		if w.match == nil {
			return catalogue.SkipTo(append(bytes.Clone(folder), pastText)), nil
		}
		known, name = append(known, name[:slash+1]...), name[slash+1:]
	}
	if w.next.folder = known; w.match != nil && (len(name) == 0 || !w.match(name)) {
		return catalogue.Next(), nil
	}
	w.records = append(w.records, value...)
	brief := Brief{Key: string(k[w.start:]), record: w.records[len(w.records)-len(value):], walk: w}
	if len(name) == 0 {
		// The empty object that stands for the folder itself is no file in it.
		if brief.Decode(); brief.Size == 0 {
			return catalogue.Next(), nil
		}
	}
	w.found = append(w.found, brief)
	return catalogue.Next(), nil
}

// decode reads only the start of the record, since a sort by date reads every record in a folder.
// Like decodeEntry, it leaves an unusual record, and every error, to the library.
func (b *Brief) decode() error {
	const size, modified, metadata, user = 1, 2, 6, 7
	c := &cursor{rest: b.record}
	var mtime []byte
	for n, field := c.head(cborMap), uint64(0); n > 0 && field < metadata && !c.failed; n-- {
		switch field = c.head(cborNumber); field {
		case size:
			b.Size = c.int64()
		case modified:
			b.Written = instant(c.int64()).time()
		case metadata:
			c.fields(func(field uint64) {
				if field == user {
					mtime = c.valueOf(mtimeName)
				} else {
					c.skip(maxSkipDepth)
				}
			})
		default:
			c.skip(maxSkipDepth)
		}
	}
	if c.failed {
		var v objectRecord
		if err := decode([]byte(b.Key), b.record, &v); err != nil {
			return err
		}
		b.Size, b.Written, mtime = v.Size, v.Modified.time(), []byte(v.Metadata.mtime())
	}
	var dated bool
	if b.Modified, dated = parseMtime(string(mtime)); !dated {
		b.Modified = b.Written
	}
	return nil
}

// valueOf reads an array of names with their values, and returns the value of one.
func (c *cursor) valueOf(name string) (value []byte) {
	for n := c.head(cborArray); n > 0 && !c.failed; n-- {
		c.require(c.head(cborArray) == 2)
		if k, v := c.bytes(), c.bytes(); string(k) == name {
			value = v
		}
	}
	return value
}
