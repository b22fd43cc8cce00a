package s3api

import (
	"cmp"
	"net/http"
	"slices"

	"torpor/internal/access"
)

func (s *server) getBucketACL(r *request) error {
	return r.replyACL(r.target.Rules.Owner, r.target.Rules.ACL)
}

func (s *server) putBucketACL(r *request) error {
	wish, err := s.requestedACL(r)
	if err != nil {
		return err
	}
	return r.reply.emptyUnless(http.StatusOK, r.session.SetBucketACL(r.bucket, wish))
}

func (s *server) getObjectACL(r *request) error {
	o, err := r.session.Stat(r.op.action, r.objectRef())
	if err != nil {
		return err
	}
	acl, err := access.DecodeACL(o.ACL)
	if err != nil {
		return err
	}
	r.setVersion(o.VersionID)
	return r.replyACL(r.target.Rules.OwnerOf(o.Owner), acl)
}

func (s *server) putObjectACL(r *request) error {
	wish, err := s.requestedACL(r)
	if err != nil {
		return err
	}
	o, err := r.session.SetACL(r.objectRef(), wish)
	if err == nil {
		r.setVersion(o.VersionID)
	}
	return r.reply.emptyUnless(http.StatusOK, err)
}

func (r *request) replyACL(owner string, acl access.ACL) error {
	if r.target.Rules.Ownership == access.BucketOwnerEnforced {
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
