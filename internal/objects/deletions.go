package objects

import (
	"cmp"

	"torpor/internal/account"
	"torpor/internal/monitor/deletions"
)

// A watch tells the meter of deletions what one caller does to one bucket. The zero watch tells nothing.
type watch struct {
	meter *deletions.Meter
	by    deletions.Source
}

// watch follows the buckets whose owner cares for their past. The torpor command is the owner, importing.
func (s *Session) watch(b *OpenBucket) watch {
	if b.Rules.Share == nil && b.Versioning == Unversioned && !b.Keep.On || s.service.Keys.IsCommand(s.Key.AccessKey) {
		return watch{}
	}
	caller := deletions.Caller{Bucket: b.Name, Name: cmp.Or(s.Key.Name, s.user()), IsKey: s.Key.AccessKey != "" && !account.IsSessionKey(s.Key.AccessKey)}
	return watch{s.service.Deletions, deletions.Source{Caller: caller, Door: s.Door, Address: s.Address}}
}

// wrote ends a write that had the session's guard. It returns err, explained.
func (s *Session) wrote(b *OpenBucket, key string, err error) error {
	if w := s.watch(b); w.meter != nil && err == nil {
		w.meter.Wrote(w.by, key, s.replaced)
	}
	return s.service.explainFull(err)
}

// copied precedes wrote for a copy within a bucket.
func (s *Session) copied(b *OpenBucket, from, to string) {
	if w := s.watch(b); w.meter != nil {
		w.meter.Copied(w.by, from, to)
	}
}

// renamed ends the rename of a file that had the session's guard.
func (s *Session) renamed(b *OpenBucket, from, to string) {
	if w := s.watch(b); w.meter != nil && from != to {
		w.meter.Renamed(w.by, from, to, s.replaced)
	}
}

// measure has d note the size of what it deletes.
func (w watch) measure(d *Deletion, size *int64) {
	if w.meter == nil {
		return
	}
	precondition := d.Precondition
	d.Precondition = func(target *Object) error {
		if *size = 0; target != nil {
			*size = target.Size
		}
		if precondition == nil {
			return nil
		}
		return precondition(target)
	}
}

func (w watch) deleted(key string, size int64, err error) {
	if w.meter != nil && err == nil {
		w.meter.Deleted(w.by, key, size)
	}
}
