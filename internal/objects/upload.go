package objects

import (
	"cmp"
	"context"
	"errors"

	"torpor/internal/access"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// CreateUpload begins a multipart upload in the caller's name.
func (s *Session) CreateUpload(bucket, key string, o UploadOptions, acl ACLRequest) (Upload, error) {
	b, err := s.create(Request{Action: access.PutObject, Bucket: bucket, Key: key, Prepares: true}, &o.Attributes, acl)
	if err != nil {
		return Upload{}, err
	}
	o.BucketID, o.Initiator, o.AccessKey = b.ID, cmp.Or(s.user(), o.Owner), s.Key.AccessKey
	if s.service.Keys.IsCommand(o.AccessKey) {
		o.Initiator = o.AccessKey // By this a command tells its own uploads from clients'.
	}
	return s.service.store.CreateUpload(bucket, key, o)
}

// mayBeInitiator reports whether a refusal turns for whoever began an upload, who may look at it and give it up.
func (s *Session) mayBeInitiator(action access.Action, verdict access.Verdict) bool {
	return (action == access.ListParts || action == access.AbortUpload) && verdict == access.Unstated && s.user() != ""
}

// onUpload authorises an action on an upload, and adds to ref what can be checked only on the upload itself.
func (s *Session) onUpload(r Request, ref *UploadRef) (*OpenBucket, error) {
	action := r.Action
	r.Key, r.Continues = ref.Key, action == access.PutObject
	b, err := s.open(ref.Bucket, action)
	if err != nil {
		return nil, err
	}
	verdict := s.decide(b, r, access.Object{})
	if s.mayBeInitiator(action, verdict) {
		page, err := s.service.store.ListParts(UploadRef{Bucket: ref.Bucket, Key: ref.Key, ID: ref.ID}, 0, 0)
		if err != nil && !errors.Is(err, ErrNoSuchUpload) {
			return nil, err
		}
		if page.Upload.Initiator == s.user() {
			verdict = access.Allowed
		}
	}
	// A key that may not delete must not spoil another's upload, by a wrong part, an early end or an abort.
	if check := ref.Check; action != access.ListParts && s.Key.Scope.Protects(ref.Key) {
		ref.Check = func(u Upload) (err error) {
			if u.AccessKey != s.Key.AccessKey {
				err = fault.Denied.Errorf("This key may not delete, and so may continue or abort only the uploads that it began.")
			} else if check != nil {
				err = check(u)
			}
			return err
		}
	}
	return b, refusalOf(verdict, action)
}

// PutPart stores a part. It decides before it reads the body, and again at the body's end.
func (s *Session) PutPart(ctx context.Context, ref UploadRef, number int, body Body) (part store.Part, err error) {
	b, err := s.onUpload(Request{Action: access.PutObject, Prepares: true}, &ref)
	if err != nil {
		return part, err
	}
	bucket, key := ref.Bucket, ref.Key
	body.Reader = &endCheck{body.Reader, s, b, func() error {
		_, err := s.authorise(Request{Action: access.PutObject, Bucket: bucket, Key: key, Continues: true, Prepares: true})
		return err
	}}
	part, err = s.service.store.PutPart(ctx, ref, number, body)
	return part, s.service.explainFull(err)
}

// CopyPart makes a part of a range of the source, or of all of it if span is nil.
func (s *Session) CopyPart(ctx context.Context, ref UploadRef, number int, source ObjectRef, span *Range) (part store.Part, err error) {
	if _, err := s.onUpload(Request{Action: access.PutObject, Prepares: true, CopyOf: pathOf(source)}, &ref); err != nil {
		return part, err
	}
	return onVersion(s, Request{Action: access.GetObject, Source: true}, source, func(_ *OpenBucket, source ObjectRef) (store.Part, error) {
		part, err := s.service.store.CopyObjectPart(s.attribute(ctx), ref, number, source, span)
		return part, s.service.explainFull(err)
	})
}

// Complete makes an object of an upload's parts. It may be repeated.
func (s *Session) Complete(ref UploadRef, c Completion) (Object, error) {
	b, err := s.onUpload(Request{Action: access.PutObject}, &ref)
	if err != nil {
		return Object{}, err
	}
	c.Guard = s.guard(b, ref.Key, c.Guard)
	stored, err := s.service.store.Complete(ref, c)
	return stored, s.wrote(b, ref.Key, err)
}

// Abort ends an upload and frees its parts.
func (s *Session) Abort(ref UploadRef) error {
	if _, err := s.onUpload(Request{Action: access.AbortUpload}, &ref); err != nil {
		return err
	}
	return s.service.store.Abort(ref)
}

// ListParts returns up to limit parts whose numbers are above after.
func (s *Session) ListParts(ref UploadRef, after, limit int) (page store.PartListing, err error) {
	if _, err := s.onUpload(Request{Action: access.ListParts}, &ref); err != nil {
		return page, err
	}
	return s.service.store.ListParts(ref, after, limit)
}

// ListUploads returns a page of a bucket's unfinished uploads.
func (s *Session) ListUploads(bucket string, q Query, afterID string) (page store.UploadListing, err error) {
	if err := s.authoriseListing(access.ListUploads, bucket, &q); err != nil {
		return page, err
	}
	return s.service.store.ListUploads(bucket, q, afterID)
}
