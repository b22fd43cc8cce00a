package s3api

import (
	"cmp"

	"torpor/internal/access"
)

// authoriseCreation settles the owner and ACL of a new object or bucket, and asks for all else that its headers set.
func (s *server) authoriseCreation(r *request) error {
	wish, err := s.headerACL(r.header)
	if err != nil {
		return err
	}
	handsOver := wish.canned == "bucket-owner-full-control"
	r.newOwner = cmp.Or(r.user, r.rules.Owner)
	// The administrator's keys write on the owner's behalf: otherwise the owner could not read the backup.
	if r.caller.Scope.Admin || r.caller.Scope.Grants() || handsOver && r.rules.Ownership == access.BucketOwnerPreferred {
		r.newOwner = r.rules.Owner
	}
	r.newOwner = r.rules.OwnerOf(r.newOwner)
	acl := wish.resolve(r.newOwner, r.rules.Owner)
	r.newACL = acl.Encode()
	shares := !acl.OnlyFor(r.newOwner, r.rules.Owner)
	if r.op.action == access.CreateBucket {
		return r.requireForNew(access.PutBucketACL, shares)
	}
	if wish.given() && !handsOver {
		if err := checkACL(r.rules, acl); err != nil {
			return err
		}
	}
	return cmp.Or(
		r.requireForNew(access.PutObjectACL, shares),
		r.requireForNew(access.PutObjectTagging, r.header.Get(tagsHeader) != ""),
		r.requireForNew(access.PutObjectRetention, r.header.Get(lockModeHeader) != "" || r.header.Get(retainUntilHeader) != ""),
		r.requireForNew(access.PutObjectLegalHold, r.header.Get(legalHoldHeader) != ""),
	)
}

func (r *request) requireForNew(action access.Action, needed bool) error {
	if !needed {
		return nil
	}
	q := r.question(action)
	q.New, q.VersionID = true, ""
	return r.require(q)
}
