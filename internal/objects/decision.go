package objects

import (
	"errors"
	"fmt"
	"slices"

	"torpor/internal/access"
	"torpor/internal/fault"
	"torpor/internal/store"
)

var errDenied = fault.Denied.Errorf("Access Denied")

// A Request is what a caller is about to ask for.
type Request struct {
	// Action is empty if a body has yet to name the caller. So is the Key of a deletion whose keys a body lists.
	Action                 access.Action
	Bucket, Key, VersionID string
	// Lists says that Key is the prefix of a listing, Continues that a PutObject adds to
	// an upload, and Source that the object is what a copy reads.
	Lists, Continues, Source bool
	// Prepares says that a PutObject makes no object yet: it begins an upload, or adds a part.
	Prepares bool
	// CopyOf is the BUCKET/KEY that a PutObject copies, if it does.
	CopyOf string
	// Sets has the tags and the lock of a new object.
	Sets Attributes
	// ExpectedOwner, if not empty, must own the bucket.
	ExpectedOwner string
}

// Admit refuses early what can be refused, so that a door spends nothing on a stranger. It has the last word only on
// reading the bucket's settings. The session's later calls act on the bucket that it returns, and by those rules.
func (s *Session) Admit(r Request) (*OpenBucket, error) {
	b, err := s.open(r.Bucket, r.Action)
	switch {
	case err != nil:
		return nil, err
	case isOnService(r.Action):
	case r.ExpectedOwner != "" && r.ExpectedOwner != b.Owner:
		return nil, fault.Denied.Errorf("The bucket's owner is not the one that the request expects.")
	case r.Source:
		s.source = b
	case slices.Contains(s.Via, b.ID):
		return nil, ErrReplicationLoop
	default:
		s.target = b
	}
	if err := s.foresee(b, r); err != nil {
		return nil, err
	}
	return b, nil
}

func (s *Session) foresee(b *OpenBucket, r Request) error {
	policy, scope := b.Rules.Policy, &s.Key.Scope
	if r.Lists {
		_, err := s.listable(b, r)
		return err
	}
	switch r.Action {
	case "":
		return nil
	case access.DeleteObject:
		if sameForAll := scope.ReadOnly || policy == nil && len(scope.Areas) == 0 && !scope.NoDelete; r.Key == "" && !sameForAll {
			return nil
		}
	case access.PutObjectTagging, access.PutObjectRetention, access.PutObjectLegalHold:
		if policy.ReadsDocuments() {
			return nil
		}
	}
	verdict := s.decide(b, r, access.Object{})
	if s.mayBeInitiator(r.Action, verdict) {
		return nil
	}
	// The object is looked up only if that could turn a refusal, or if the policy reads its tags.
	if !r.Action.OnObject() || verdict == access.OutOfScope || verdict != access.Unstated && !policy.ReadsObjectTags() {
		return refusalOf(verdict, r.Action)
	}
	o, err := s.service.store.Stat(ObjectRef{Bucket: r.Bucket, Key: r.Key, VersionID: r.VersionID})
	switch {
	case err == nil:
		return s.requireOn(b, r, o)
	case verdict == access.Allowed && isAbsence(err):
		return nil
	}
	return s.conceal(b, r, err)
}

func isOnService(a access.Action) bool {
	return a == access.ListAllMyBuckets || a == access.CreateBucket
}

// open returns the bucket by whose rules an action is decided. A key learns nothing of a bucket outside its scope.
func (s *Session) open(name string, action access.Action) (*OpenBucket, error) {
	switch {
	case isOnService(action):
		return &OpenBucket{Rules: access.Bucket{Name: name, Owner: s.user()}}, nil
	case !s.Key.Scope.Reaches(name):
		return nil, refusalOf(access.OutOfScope, action)
	case s.target != nil && s.target.Name == name:
		return s.target, nil
	case s.source != nil && s.source.Name == name:
		return s.source, nil
	case s.Key.Scope.SharesOnly:
		b, err := s.service.open(name, nil)
		if fault.KindOf(err) == fault.NotFound || err == nil && s.rightIn(b.Rules.Share) == access.NoRight {
			return nil, ErrNoSuchShare
		}
		return b, err
	}
	return s.service.open(name, nil)
}

// authorise opens the bucket for an action that depends on no object.
func (s *Session) authorise(r Request) (*OpenBucket, error) {
	b, err := s.open(r.Bucket, r.Action)
	if err != nil {
		return nil, err
	}
	return b, s.require(b, r)
}

// authoriseListing confines q to what the caller may list.
func (s *Session) authoriseListing(action access.Action, bucket string, q *Query) error {
	b, err := s.open(bucket, action)
	if err == nil {
		q.Within, err = s.listable(b, Request{Action: action, Bucket: bucket, Key: q.Prefix, Lists: true})
	}
	return err
}

// listable returns nil if the caller may list all of r.Key. A listing
// above a key's folders stands for one of each, and shows those that are allowed.
func (s *Session) listable(b *OpenBucket, r Request) (within []string, err error) {
	verdict := s.decide(b, r, access.Object{})
	if verdict == access.OutOfScope {
		for _, prefix := range s.Key.Scope.Below(b.Name, r.Key) {
			r.Key = prefix
			if verdict = s.decide(b, r, access.Object{}); verdict == access.Allowed {
				within = append(within, prefix)
			}
		}
	}
	if within != nil {
		return within, nil
	}
	return nil, refusalOf(verdict, r.Action)
}

// The methods below run inside the store's transactions, so none of them may call the store.

func (s *Session) question(b *OpenBucket, r Request) access.Request {
	q := access.Request{
		Caller: s.caller(), Action: r.Action, Bucket: &b.Rules, Key: r.Key, VersionID: r.VersionID, Lists: r.Lists, Continues: r.Continues,
	}
	if b.Rules.Policy != nil {
		q.Facts = facts{s, r}.values
	}
	return q
}

func (s *Session) caller() access.Caller {
	return access.Caller{User: s.user(), Scope: s.Key.Scope, Keyless: s.Local || s.Key.Scope.SharesOnly || s.Key.User == "" && s.User != "", Local: s.Local}
}

func (s *Session) decide(b *OpenBucket, r Request, o access.Object) access.Verdict {
	q := s.question(b, r)
	q.Object = o
	return access.Decide(q)
}

func (s *Session) require(b *OpenBucket, r Request) error {
	return refusalOf(s.decide(b, r, access.Object{}), r.Action)
}

// requireOn decides on the very version that is read or changed.
func (s *Session) requireOn(b *OpenBucket, r Request, o Object) (err error) {
	object := access.Object{Owner: o.Owner}
	if object.ACL, err = access.DecodeACL(o.ACL); err != nil {
		return fmt.Errorf("the stored ACL of %q: %w", o.Key, err)
	}
	if b.Rules.Policy.ReadsObjectTags() {
		object.Tags = map[string]string{}
		for _, tag := range o.Tags {
			object.Tags[tag.Key] = tag.Value
		}
	}
	// Amazon grants this with s3:GetObject, but a policy may still deny it by its own name.
	if r.Action == access.GetObjectAttributes && s.decide(b, r, object) != access.Denied {
		r.Action = access.GetObject
	}
	return refusalOf(s.decide(b, r, object), r.Action)
}

// requireForNew asks for an action by which a request sets something on what it creates.
func (s *Session) requireForNew(b *OpenBucket, r Request, action access.Action, needed bool) error {
	if !needed {
		return nil
	}
	q := s.question(b, r)
	q.Action, q.New = action, true
	return refusalOf(access.Decide(q), action)
}

func refusalOf(verdict access.Verdict, action access.Action) error {
	switch verdict {
	case access.Allowed:
		return nil
	case access.OutOfScope:
		return fault.Denied.Errorf(`This key's scope does not allow %s here. "torpor key list" shows the scope.`, action)
	case access.Denied:
		return fault.Denied.Errorf("The bucket's policy denies %s.", action)
	}
	return errDenied
}

func isAbsence(err error) bool {
	return errors.Is(err, ErrNoSuchKey) || errors.Is(err, ErrNoSuchVersion) || errors.Is(err, ErrDeleteMarker)
}

// conceal decides where there was no version to decide on. Only a caller who may list learns which keys exist.
func (s *Session) conceal(b *OpenBucket, r Request, err error) error {
	if !isAbsence(err) && !errors.Is(err, store.ErrInvalidVersion) {
		return err
	}
	if r.Action == access.GetObjectAttributes {
		r.Action = access.GetObject
	}
	switch verdict := s.decide(b, r, access.Object{}); {
	case verdict == access.Denied, verdict == access.OutOfScope, verdict == access.Unstated && !isAbsence(err):
		return refusalOf(verdict, r.Action)
	case isAbsence(err) && s.require(b, Request{Action: access.ListBucket, Key: r.Key, Lists: true, Source: true}) != nil:
		return errDenied
	}
	return err
}
