package objects

import (
	"slices"

	"torpor/internal/access"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// ErrNoSuchShare is a bucket that is missing, not shared, or not shared with the caller, who is not told which.
var ErrNoSuchShare = fault.NotFound.Errorf("there is no such share")

// Shares lists, by name, the shares in which the caller has a right.
func (s *Session) Shares() ([]Bucket, error) {
	buckets, err := s.service.store.Buckets()
	return slices.DeleteFunc(buckets, func(b Bucket) bool { return !s.isGiven(b) }), err
}

// Share returns one of those that Shares lists, as it is now, and whether the caller has the right to write there.
// It is cheap enough for every request. The bucket's policy may still deny what the right allows.
func (s *Session) Share(name string) (b *OpenBucket, writable bool, err error) {
	b, err = s.service.open(name, nil)
	if fault.KindOf(err) == fault.NotFound {
		return nil, false, ErrNoSuchShare
	} else if err != nil {
		return nil, false, err
	}
	right := s.rightIn(b.Rules.Share)
	if right == access.NoRight {
		return nil, false, ErrNoSuchShare
	}
	return b, right == access.MayWrite, nil
}

// ShareNamed is Share by the share's own name, in place of its bucket's.
func (s *Session) ShareNamed(name string) (b *OpenBucket, writable bool, err error) {
	bucket := name
	if !store.IsBucketName(name) {
		named, err := s.service.Users.BucketOf(name)
		if err != nil && fault.KindOf(err) != fault.NotFound {
			return nil, false, err
		}
		bucket = named.Name
	}
	if b, writable, err = s.Share(bucket); err == nil && b.ShareName() != name {
		return nil, false, ErrNoSuchShare
	}
	return b, writable, err
}

func (s *Session) rightIn(share *access.Share) access.Right {
	caller := s.caller()
	return caller.RightIn(share)
}

// isGiven is false for a share that can't be read.
func (s *Session) isGiven(b Bucket) bool {
	share, _ := b.Share()
	return s.Key.Scope.Reaches(b.Name) && s.rightIn(share) != access.NoRight
}
