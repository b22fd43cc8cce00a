package store

import (
	"crypto/rand"
	"sync"

	"torpor/internal/catalogue"
	"torpor/internal/fault"
)

// ErrOvertaken refuses a write that cannot have the version ID that it was promised.
var ErrOvertaken = fault.Conflict.Errorf("the key was written, or the bucket's versioning was changed, while this request was under way: send it again")

// A VersionPromise lets a write's version ID be told before the write ends. It binds the write only after PromiseVersion.
type VersionPromise struct {
	mu       sync.Mutex
	made     bool
	sequence uint64
	nonce    []byte
}

// PromiseVersion returns the ID that the write whose Guard has p will get, if it succeeds. The write may be running.
// A bucket that does not have versioning enabled promises nothing, and the ID is empty.
func (s *Store) PromiseVersion(bucket string, p *VersionPromise) (id string, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, b *bucketRecord) error {
		usage, err := loadUsage(r, bucket)
		if err != nil || b.Versioning != VersioningEnabled {
			return err
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.nonce == nil {
			// Nothing is reserved: a sequence number orders only the versions of one key, so another key may take it too.
			p.sequence, p.nonce = usage.Sequence+1, make([]byte, nonceSize)
			rand.Read(p.nonce)
		}
		p.made, id = true, versionID(p.sequence, p.nonce)
		return nil
	})
	return id, err
}

// keep gives v the promised ID, which must sort after newest. If there is none yet, it notes v's own for PromiseVersion.
func (p *VersionPromise) keep(v *objectRecord, newest uint64) error {
	if p == nil {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case !p.made:
		p.sequence, p.nonce = v.Sequence, v.Nonce
	case v.Nonce == nil || p.sequence <= newest || p.sequence > v.Sequence:
		return ErrOvertaken
	default:
		v.Sequence, v.Nonce = p.sequence, p.nonce
	}
	return nil
}
