package s3api

import (
	"cmp"
	"net/http"
	"slices"

	"torpor/internal/access"
	"torpor/internal/s3err"
	"torpor/internal/store"
)

// checkACL refuses an ACL that a bucket's other rules forbid.
func checkACL(rules *access.Bucket, acl access.ACL) error {
	switch {
	case rules.Ownership == access.BucketOwnerEnforced:
		return s3err.AccessControlListNotSupported
	case rules.Block.BlockPublicAcls && acl.Public():
		return s3err.AccessDenied.With("The bucket's public access block forbids public ACLs.")
	}
	return nil
}

// replacing returns the ACL that w asks for, on something that owner owns.
func (w aclWish) replacing(rules *access.Bucket, owner string) (access.ACL, error) {
	if w.owner != "" && w.owner != owner {
		return nil, s3err.AccessDenied.With("An ACL cannot change the owner, who is %s.", owner)
	}
	acl := w.resolve(owner, rules.Owner)
	return acl, checkACL(rules, acl)
}

func (s *server) getBucketACL(r *request) error { return r.replyACL(r.rules.Owner, r.rules.ACL) }

func (s *server) putBucketACL(r *request) error {
	wish, err := s.requestedACL(r)
	if err != nil {
		return err
	}
	acl, err := wish.replacing(r.rules, r.rules.Owner)
	if err != nil {
		return err
	}
	return s.setRule(r, aclDocument, acl.Encode(), http.StatusOK, func(now *access.Bucket) error { return checkACL(now, acl) })
}

func (s *server) getObjectACL(r *request) error {
	o, err := s.store.Stat(r.objectRef())
	if err != nil {
		return err
	}
	acl, err := access.DecodeACL(o.ACL)
	if err != nil {
		return err
	}
	r.setVersion(o.VersionID)
	return r.replyACL(r.ownerOf(o.Owner), acl)
}

func (s *server) putObjectACL(r *request) error {
	wish, err := s.requestedACL(r)
	if err != nil {
		return err
	}
	o, err := s.store.UpdateObject(r.objectRef(), false, func(a *store.Attributes) error {
		acl, err := wish.replacing(r.rules, r.ownerOf(a.Owner))
		a.ACL = acl.Encode()
		return err
	})
	if err != nil {
		return err
	}
	r.setVersion(o.VersionID)
	return r.reply.empty(http.StatusOK)
}

func (r *request) replyACL(owner string, acl access.ACL) error {
	if r.rules.Ownership == access.BucketOwnerEnforced {
		acl = nil
	}
	x := newXML("AccessControlPolicy")
	x.user("Owner", owner)
	x.open("AccessControlList")
	// Groups come first, so that what is open to all is the first thing seen.
	groupsFirst := func(a, b access.Grant) int { return cmp.Compare(b.Group, a.Group) }
	for _, grant := range slices.SortedStableFunc(slices.Values(acl.Grants(owner)), groupsFirst) {
		x.raw(`<Grant><Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type=`)
		if grant.Group != "" {
			x.raw(`"Group">`)
			x.text("URI", string(grant.Group))
		} else {
			x.raw(`"CanonicalUser">`)
			x.text("ID", grant.User)
			x.text("DisplayName", grant.User)
		}
		x.close("Grantee")
		x.text("Permission", string(grant.Permission))
		x.close("Grant")
	}
	x.close("AccessControlList")
	return r.reply.xml(http.StatusOK, x)
}
