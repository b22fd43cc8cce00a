package store

import (
	"bytes"
	"cmp"
	"iter"

	"torpor/internal/catalogue"
	"torpor/internal/fault"
)

// ErrSnapshotReadOnly is a write that names a snapshot.
var ErrSnapshotReadOnly = fault.Denied.Errorf("a snapshot can't be changed: restore it, or copy from it")

// past reads a bucket's listed records as a snapshot shows them, and all other records as they are.
type past struct {
	now    catalogue.Reader
	bucket string
	number uint64
}

// asOf returns r itself if snapshot is empty.
func asOf(r catalogue.Reader, bucket, snapshot string) (catalogue.Reader, error) {
	if snapshot == "" {
		return r, nil
	}
	return openPast(r, bucket, snapshot)
}

func openPast(r catalogue.Reader, bucket, snapshot string) (past, error) {
	record, err := loadSnapshot(r, bucket, snapshot)
	if err != nil {
		return past{}, err
	}
	return past{r, bucket, record.Number}, nil
}

// viewAsOf is viewBucket, at a snapshot if one is named.
func (s *Store) viewAsOf(bucket, snapshot string, read func(catalogue.Reader, *bucketRecord) error) error {
	return s.viewBucket(bucket, func(r catalogue.Reader, b *bucketRecord) error {
		r, err := asOf(r, bucket, snapshot)
		if err != nil {
			return err
		}
		return read(r, b)
	})
}

// keyOf returns the key or the prefix in the catalogue key of a listed record.
func (p past) keyOf(k []byte) (key string, listed bool) {
	k, listed = bytes.CutPrefix(k, objectKey(p.bucket, ""))
	return string(k), listed
}

// ifBorn returns nil for a record that is younger than the snapshot.
func (p past) ifBorn(k, value []byte) ([]byte, error) {
	if value == nil {
		return nil, nil
	}
	var v objectRecord
	if err := v.decodeEntry(k, value); err != nil || v.Born >= p.number {
		return nil, err
	}
	return value, nil
}

func (p past) Get(k []byte) ([]byte, error) {
	value, err := p.now.Get(k)
	key, listed := p.keyOf(k)
	if bytes.Equal(k, rootKey(p.bucket)) {
		key, listed = "", true
	}
	if err != nil || !listed {
		return value, err
	}
	if value, err = p.ifBorn(k, value); value != nil || err != nil {
		return value, err
	}
	prefix := append(keptPrefix(p.bucket, key), keyEnd...)
	err = p.now.Scan(prefix, keptKey(p.bucket, key, p.number), func(k, kept []byte) (_ catalogue.Step, err error) {
		value, err = p.ifBorn(k, bytes.Clone(kept))
		return catalogue.Stop(), err
	})
	return value, err
}

func (p past) Scan(prefix, from []byte, visit func(k, value []byte) (catalogue.Step, error)) error {
	if _, listed := p.keyOf(prefix); !listed {
		return p.now.Scan(prefix, from, visit)
	}
	return p.pairs(prefix, from, func(key string, then, _ []byte) (catalogue.Step, error) {
		if then == nil {
			return catalogue.Next(), nil
		}
		return visit(objectKey(p.bucket, key), then)
	})
}

// pairs is a Scan of listed records that shows each key's at the snapshot and now. One of the two may be nil.
// However many kept records a key has, it reads three at most.
func (p past) pairs(prefix, from []byte, visit func(key string, then, now []byte) (catalogue.Step, error)) error {
	keptAt := func(k []byte) []byte {
		key, _ := p.keyOf(k)
		return keptPrefix(p.bucket, key)
	}
	live, kept := pull(p.now, prefix, from), pull(p.now, keptAt(prefix), keptAt(from))
	defer live.stop()
	defer kept.stop()
	start := len(objectKey(p.bucket, ""))
	keptName := p.settle(kept, "")
	for live.err == nil && kept.err == nil && (live.valid || kept.valid) {
		var key string
		var then, now []byte
		var err error
		if live.valid && (!kept.valid || string(live.key[start:]) <= keptName) {
			key, now = string(live.key[start:]), live.value
		} else {
			key = keptName
		}
		wasKept := kept.valid && key == keptName
		if wasKept {
			then = kept.value
		} else if then, err = p.ifBorn(live.key, now); err != nil {
			return err
		}
		step, err := visit(key, then, now)
		if err != nil || step.Stops() {
			return err
		}
		if target := step.Target(); target != nil {
			live.skipTo(target)
			if kept.skipTo(keptAt(target)) {
				keptName = p.settle(kept, "")
			}
			continue
		}
		if now != nil {
			live.move(catalogue.Next())
		}
		if wasKept {
			kept.move(catalogue.Next())
			keptName = p.settle(kept, key)
		}
	}
	return cmp.Or(live.err, kept.err)
}

// settle moves a scan of kept records on to one that the snapshot shows, past those of the key done, and returns its key.
func (p past) settle(kept *pulledScan, done string) string {
	for kept.valid {
		key, died := splitKeptKey(p.bucket, kept.key)
		switch {
		case key == "" || key == done: // The first is the bucket's root.
			kept.move(catalogue.SkipTo(append(keptPrefix(p.bucket, key), escapedNUL...)))
		case died < p.number:
			kept.move(catalogue.SkipTo(keptKey(p.bucket, key, p.number)))
		default:
			value, err := p.ifBorn(kept.key, kept.value)
			if value != nil || err != nil {
				kept.err = err
				return key
			}
			done = key
			kept.move(catalogue.Next())
		}
	}
	return ""
}

// pulledScan is a Scan that its caller moves, so that two can go side by side.
type pulledScan struct {
	// key and value are copies, which last until the next move.
	key, value []byte
	valid      bool
	err        error

	step catalogue.Step
	next func() (struct{}, bool)
	stop func()
}

func pull(r catalogue.Reader, prefix, from []byte) *pulledScan {
	s := new(pulledScan)
	s.next, s.stop = iter.Pull(func(yield func(struct{}) bool) {
		s.err = r.Scan(prefix, from, func(k, value []byte) (catalogue.Step, error) {
			s.key, s.value = append(s.key[:0], k...), append(s.value[:0], value...)
			if !yield(struct{}{}) {
				return catalogue.Stop(), nil
			}
			return s.step, nil
		})
	})
	s.move(catalogue.Next())
	return s
}

func (s *pulledScan) move(step catalogue.Step) {
	s.step = step
	_, s.valid = s.next()
}

func (s *pulledScan) skipTo(k []byte) (moved bool) {
	if moved = s.valid && bytes.Compare(s.key, k) < 0; moved {
		s.move(catalogue.SkipTo(k))
	}
	return moved
}

// FilesAt is the part of Files that reads, at one moment.
type FilesAt struct {
	files    Files
	snapshot string
}

// At shows the files of a snapshot, or the present ones if its name is empty.
func (f Files) At(snapshot string) FilesAt { return FilesAt{f, snapshot} }

// Lookup is Files.Lookup.
func (f FilesAt) Lookup(bucket string, id BucketID, key string) (FileEntry, error) {
	return f.files.lookup(bucket, id, f.snapshot, key)
}

// List is Files.List.
func (f FilesAt) List(bucket string, q Query) (FileListing, error) {
	q.Snapshot = cmp.Or(f.snapshot, q.Snapshot)
	return f.files.List(bucket, q)
}

// Open is Files.Open.
func (f FilesAt) Open(name ObjectRef) (*Draft, error) {
	name.Snapshot = cmp.Or(f.snapshot, name.Snapshot)
	return f.files.Open(name)
}
