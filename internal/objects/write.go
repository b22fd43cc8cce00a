package objects

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"torpor/internal/access"
	"torpor/internal/fault"
)

// Put stores a key's new current version. It decides before it reads the body, and again at the body's end.
func (s *Session) Put(ctx context.Context, bucket, key string, o WriteOptions, acl ACLRequest, body Body) (Object, error) {
	b, err := s.create(Request{Action: access.PutObject, Bucket: bucket, Key: key}, &o.Attributes, acl)
	if err != nil {
		return Object{}, err
	}
	sets := o.Attributes
	end := &endCheck{body.Reader, s, b, func() error {
		again := sets
		_, err := s.create(Request{Action: access.PutObject, Bucket: bucket, Key: key}, &again, acl)
		return err
	}}
	if body.Reader, o.Guard = end, s.guard(b, key, o.Guard); s.Key.Scope.Protects(key) {
		o.CheckReplace = func(current Object) error { return end.bucket.checkReplace(current) }
	}
	stored, err := s.service.store.PutObject(ctx, bucket, key, o, body)
	return stored, s.wrote(b, key, err)
}

// create authorises a new object or bucket with all that is set on it, and gives a its owner and ACL.
func (s *Session) create(r Request, a *Attributes, request ACLRequest) (*OpenBucket, error) {
	r.Sets = *a
	b, err := s.authorise(r)
	if err != nil {
		return nil, err
	}
	rules, scope, handsOver := &b.Rules, &s.Key.Scope, request.Canned == "bucket-owner-full-control"
	a.Owner = rules.OwnerOf(s.user())
	// The administrator's keys and a share's users write on the owner's behalf: otherwise the owner could not read the backup.
	if scope.Admin || scope.Grants() || s.rightIn(rules.Share) == access.MayWrite || handsOver && rules.Ownership == access.BucketOwnerPreferred {
		a.Owner = rules.Owner
	}
	acl := request.Resolve(a.Owner, rules.Owner)
	a.ACL = acl.Encode()
	shares := !acl.OnlyFor(a.Owner, rules.Owner)
	if r.Action == access.CreateBucket {
		return b, s.requireForNew(b, r, access.PutBucketACL, shares)
	}
	if request.Given() && !handsOver {
		err = checkACL(rules, acl)
	}
	return b, cmp.Or(err,
		s.requireForNew(b, r, access.PutObjectACL, shares),
		s.requireForNew(b, r, access.PutObjectTagging, len(a.Tags) > 0),
		s.requireForNew(b, r, access.PutObjectRetention, a.Retention.Mode != 0),
		s.requireForNew(b, r, access.PutObjectLegalHold, a.LegalHold != 0),
	)
}

// guard binds a write to the bucket that was authorised, and keeps a key that may not delete from replacing.
func (s *Session) guard(b *OpenBucket, key string, g Guard) Guard {
	s.replaced = 0
	if g.BucketID, g.Via, g.Replaced = b.ID, s.Via, &s.replaced; !s.Key.Scope.Protects(key) {
		return g
	}
	g.CheckRemoval = func(Object) error {
		return fault.Denied.Errorf("This key may not delete, and so may not replace an object unless versioning keeps the old one.")
	}
	g.CheckReplace = b.checkReplace
	return g
}

// checkReplace closes the slow way to delete: to make a version noncurrent, and leave the rest to a lifecycle rule.
func (b *OpenBucket) checkReplace(current Object) error {
	expires := func(rule Rule) bool {
		// Behind a delete marker the days are running already, but one more version still pushes out the oldest.
		hastens := rule.NewerVersions > 0 || rule.NoncurrentDays > 0 && !current.DeleteMarker
		return !rule.Disabled && hastens && strings.HasPrefix(current.Key, rule.Prefix)
	}
	if slices.ContainsFunc(b.Lifecycle, expires) {
		return fault.Denied.Errorf("This key may not delete, and so may not replace an object whose old versions a lifecycle rule expires.")
	}
	return nil
}

// PromiseVersion tells the version ID of a write that a session is running. It changes nothing that is stored.
func (s *Service) PromiseVersion(bucket string, p *VersionPromise) (string, error) {
	return s.store.PromiseVersion(bucket, p)
}

// Copy makes an object that shares the source's bytes.
func (s *Session) Copy(ctx context.Context, bucket, key string, source ObjectRef, o CopyOptions, acl ACLRequest) (Object, error) {
	if o.KeepTags {
		o.Tags = nil
	}
	r := Request{Action: access.PutObject, Bucket: bucket, Key: key, Sets: o.Attributes, CopyOf: pathOf(source)}
	b, err := s.create(r, &o.Attributes, acl)
	if err != nil {
		return Object{}, err
	}
	o.Guard = s.guard(b, key, o.Guard)
	return onVersion(s, Request{Action: access.GetObject, Source: true}, source, func(from *OpenBucket, source ObjectRef) (Object, error) {
		if o.KeepTags {
			source.Check = s.checkTaken(from, source, b, r)
		}
		stored, err := s.service.store.CopyObject(s.attribute(ctx), bucket, key, source, o)
		// A copy under a key that only the caller has is how S3 buckets are held to ransom.
		if err == nil && source.Bucket == bucket && o.CustomerKey == nil {
			s.copied(b, source.Key, key)
		}
		return stored, s.wrote(b, key, err)
	})
}

func pathOf(ref ObjectRef) string { return ref.Bucket + "/" + ref.Key }

// checkTaken adds to a source's check the tags that a copy takes along.
func (s *Session) checkTaken(from *OpenBucket, source ObjectRef, to *OpenBucket, r Request) func(Object) error {
	return func(o Object) error {
		if err := source.Check(o); err != nil || len(o.Tags) == 0 {
			return err
		}
		r := r
		r.Sets.Tags = o.Tags
		return cmp.Or(
			s.requireOn(from, Request{Action: access.GetObjectTagging, Key: o.Key, VersionID: source.VersionID, Source: true}, o),
			s.require(to, r), s.requireForNew(to, r, access.PutObjectTagging, true),
		)
	}
}

// Rename moves a key's current version to another key, atomically. It takes the rights to copy it and to delete it.
func (s *Session) Rename(source ObjectRef, key string, g Guard) (Object, error) {
	r := Request{Action: access.PutObject, Bucket: source.Bucket, Key: key, CopyOf: pathOf(source)}
	source.VersionID = ""
	return onVersion(s, Request{Action: access.GetObject, Source: true}, source, func(b *OpenBucket, source ObjectRef) (Object, error) {
		if err := cmp.Or(s.require(b, r), s.require(b, Request{Action: access.DeleteObject, Key: source.Key, Source: true})); err != nil {
			return Object{}, err
		}
		check := s.checkTaken(b, source, b, r)
		source.Check = func(o Object) error {
			return cmp.Or(check(o), s.requireForNew(b, r, access.PutObjectACL, o.ACL != nil))
		}
		moved, err := s.service.store.RenameObject(source, key, s.guard(b, key, g), Deletion{Owner: s.user(), Via: s.Via})
		if err == nil && moved.Size > 0 {
			s.renamed(b, source.Key, key)
		}
		return moved, err
	})
}

// Delete decides on each deletion by itself, and returns a result for each. It grants
// a deletion's BypassGovernance only to a caller who has that right.
func (s *Session) Delete(bucket string, deletions []Deletion) ([]Deleted, error) {
	b, err := s.open(bucket, access.DeleteObject)
	if err != nil {
		return nil, err
	}
	results, allowed := make([]Deleted, len(deletions)), make([]Deletion, 0, len(deletions))
	watch, sizes := s.watch(b), make([]int64, len(deletions))
	for i, d := range deletions {
		r := Request{Action: access.DeleteObject, Key: d.Key, VersionID: d.VersionID}
		if results[i].Err = s.require(b, r); results[i].Err == nil {
			if d.Owner, d.BypassGovernance = s.user(), d.BypassGovernance && s.mayBypass(b, r); len(deletions) == 1 {
				d.Via = s.Via
			}
			watch.measure(&d, &sizes[i])
			allowed = append(allowed, d)
		}
	}
	if len(allowed) == 0 {
		return results, nil // A caller who may delete nothing must not cost a commit.
	}
	done, err := s.service.store.DeleteObjects(bucket, b.ID, allowed)
	if err != nil {
		return nil, err
	}
	for i := range results {
		if results[i].Err == nil {
			results[i], done = done[0], done[1:]
			watch.deleted(deletions[i].Key, sizes[i], results[i].Err)
		}
	}
	return results, nil
}

func (s *Session) mayBypass(b *OpenBucket, r Request) bool {
	r.Action = access.BypassGovernance
	return s.require(b, r) == nil
}

// SetAttribute gives a version the one attribute of a that action names: its tags, its retention or its legal hold.
func (s *Session) SetAttribute(action access.Action, ref ObjectRef, a Attributes, bypassGovernance bool) (Object, error) {
	r := Request{Action: action, Key: ref.Key, VersionID: ref.VersionID, Sets: a}
	return onVersion(s, r, ref, func(b *OpenBucket, ref ObjectRef) (Object, error) {
		return s.service.store.UpdateObject(ref, bypassGovernance && s.mayBypass(b, r), func(stored *Attributes) error {
			switch action {
			case access.PutObjectTagging:
				stored.Tags = a.Tags
			case access.DeleteObjectTagging:
				stored.Tags = nil
			case access.PutObjectRetention:
				stored.Retention = a.Retention
			case access.PutObjectLegalHold:
				stored.LegalHold = a.LegalHold
			default:
				return errDenied
			}
			return nil
		})
	})
}
