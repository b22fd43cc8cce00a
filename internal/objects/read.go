package objects

import (
	"cmp"
	"context"
	"io"

	"torpor/internal/access"
	"torpor/internal/store"
)

// onVersion runs use with a ref that has r decided on the very version that the store finds, ahead of the door's own check.
func onVersion[T any](s *Session, r Request, ref ObjectRef, use func(*OpenBucket, ObjectRef) (T, error)) (result T, err error) {
	b, err := s.open(ref.Bucket, r.Action)
	if err != nil {
		return result, err
	}
	if ref.Snapshot != "" {
		if err := s.requireNow(b, r, ref.Key); err != nil {
			return result, err
		}
	}
	action, versionID, source, sets, check := r.Action, ref.VersionID, r.Source, r.Sets, ref.Check
	ref.BucketID, ref.Via, ref.Check = b.ID, s.Via, func(o Object) error {
		err := s.requireOn(b, Request{Action: action, Key: o.Key, VersionID: versionID, Source: source, Sets: sets}, o)
		if err != nil || check == nil {
			return err
		}
		return check(o)
	}
	result, err = use(b, ref)
	r.Key, r.VersionID = ref.Key, ref.VersionID
	return result, s.conceal(b, r, err)
}

// durable follows a read of objects, which may have seen a deferred change of a file. Its caller
// must not be shown what a crash could take back: it may go on to delete its own copy.
func (s *Session) durable(err error) error { return cmp.Or(s.service.store.CommitDeferred(), err) }

// Stat describes a version to a caller who may do action, such as access.GetObject. It asks for no customer key.
func (s *Session) Stat(action access.Action, ref ObjectRef) (Object, error) {
	o, err := onVersion(s, Request{Action: action}, ref, func(_ *OpenBucket, ref ObjectRef) (Object, error) { return s.service.store.Stat(ref) })
	return o, s.durable(err)
}

// Head is Stat, but checks the customer key.
func (s *Session) Head(action access.Action, ref ObjectRef) (Object, error) {
	o, err := onVersion(s, Request{Action: action}, ref, func(_ *OpenBucket, ref ObjectRef) (Object, error) { return s.service.store.HeadObject(ref) })
	return o, s.durable(err)
}

// Allows tells a door whether it may show more of a version than it asked for, such as its tags.
func (s *Session) Allows(action access.Action, ref ObjectRef, o Object) bool {
	b, err := s.open(ref.Bucket, action)
	return err == nil && s.requireOn(b, Request{Action: action, Key: ref.Key, VersionID: ref.VersionID}, o) == nil
}

// Locate tells an admin where a version's bytes lie, and a user in the console the same without naming a disk. It wakes none.
func (s *Session) Locate(ref ObjectRef) (store.Whereabouts, error) {
	if s.Key.Scope.Admin {
		return s.service.store.Locate(ref)
	} else if !s.Key.Scope.SharesOnly {
		return store.Whereabouts{}, errDenied
	}
	if _, err := s.Files().mayList(ref.Bucket, parentOf(ref.Key)); err != nil {
		return store.Whereabouts{}, err
	}
	w, err := s.service.store.Locate(ref)
	w.Holders = nil
	for i := range w.Sources {
		w.Sources[i].Path = ""
	}
	return w, err
}

// A Reader is the store's, with its wakes logged under the caller.
type Reader struct {
	*store.Reader
	session *Session
}

// Open wakes no disk. The caller must close the Reader.
func (s *Session) Open(ref ObjectRef) (Reader, error) {
	r, err := onVersion(s, Request{Action: access.GetObject}, ref, func(_ *OpenBucket, ref ObjectRef) (*store.Reader, error) {
		return s.service.store.OpenObject(ref)
	})
	if err = s.durable(err); err != nil && r != nil {
		r.Close()
	}
	return Reader{r, s}, err
}

// Start chooses the range that WriteTo sends, and waits for its first bytes.
func (r Reader) Start(ctx context.Context, offset, length int64) error {
	return r.Reader.Start(r.session.attribute(ctx), offset, length)
}

// Section reads a range.
func (r Reader) Section(ctx context.Context, span Range) io.Reader {
	return r.Reader.Section(r.session.attribute(ctx), span)
}

// List returns a page of a bucket's current objects.
func (s *Session) List(bucket string, q Query) (page Listing, err error) {
	if err := s.authoriseListing(access.ListBucket, bucket, &q); err != nil {
		return page, err
	}
	page, err = s.service.store.List(bucket, q)
	return page, s.durable(err)
}

// ListVersions returns a page of versions and delete markers.
func (s *Session) ListVersions(bucket string, q Query, afterID string) (page store.VersionListing, err error) {
	if err := s.authoriseListing(access.ListVersions, bucket, &q); err != nil {
		return page, err
	}
	page, err = s.service.store.ListVersions(bucket, q, afterID)
	return page, s.durable(err)
}
