package objects

import (
	"torpor/internal/access"
	"torpor/internal/fault"
)

// An ACLRequest is an ACL as a caller gives it: by a name such as "public-read", by its grants, or not at all.
type ACLRequest struct {
	Canned string
	Grants access.ACL
	// Owner, if not empty, is who the caller takes to be the owner.
	Owner string
}

// Given reports whether the caller asks for any ACL.
func (r ACLRequest) Given() bool { return r.Canned != "" || r.Grants != nil }

// Resolve spells out the ACL, for something that owner owns.
func (r ACLRequest) Resolve(owner, bucketOwner string) access.ACL {
	if acl, ok := access.Canned(r.Canned, owner, bucketOwner); ok {
		return acl
	}
	return r.Grants
}

// replacing returns the ACL to store for something that owner owns.
func (r ACLRequest) replacing(rules *access.Bucket, owner string) ([]byte, error) {
	if r.Owner != "" && r.Owner != owner {
		return nil, fault.Denied.Errorf("An ACL cannot change the owner, who is %s.", owner)
	}
	acl := r.Resolve(owner, rules.Owner)
	return acl.Encode(), checkACL(rules, acl)
}

// checkACL refuses an ACL that a bucket's other rules forbid.
func checkACL(rules *access.Bucket, acl access.ACL) error {
	switch {
	case rules.Ownership == access.BucketOwnerEnforced:
		return ErrACLsOff
	case rules.Block.BlockPublicAcls && acl.Public():
		return fault.Denied.Errorf("The bucket's public access block forbids public ACLs.")
	}
	return nil
}

// SetACL replaces a version's ACL.
func (s *Session) SetACL(ref ObjectRef, request ACLRequest) (Object, error) {
	return onVersion(s, Request{Action: access.PutObjectACL}, ref, func(b *OpenBucket, ref ObjectRef) (Object, error) {
		return s.service.store.UpdateObject(ref, false, func(a *Attributes) (err error) {
			a.ACL, err = request.replacing(&b.Rules, b.Rules.OwnerOf(a.Owner))
			return err
		})
	})
}

// SetBucketACL replaces a bucket's ACL.
func (s *Session) SetBucketACL(name string, request ACLRequest) error {
	return s.UpdateBucket(name, access.PutBucketACL, func(b *Bucket) error {
		rules, err := parseRules(*b)
		if err == nil {
			b.Documents[ACLDocument], err = request.replacing(&rules, b.Owner)
		}
		return err
	})
}
