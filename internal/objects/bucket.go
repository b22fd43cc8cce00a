package objects

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/fault"
	"torpor/internal/plaintext"
)

// PutQuota is the action that changes a bucket's quota. No policy can name it, and only an admin may do it.
const PutQuota access.Action = "torpor:PutBucketQuota"

// Buckets lists the buckets that the caller owns or was given, by name.
func (s *Session) Buckets() ([]Bucket, error) {
	if _, err := s.authorise(Request{Action: access.ListAllMyBuckets}); err != nil {
		return nil, err
	}
	buckets, err := s.service.store.Buckets()
	return slices.DeleteFunc(buckets, func(b Bucket) bool { return !s.sees(b) }), err
}

// Bucket returns one of those that Buckets lists.
func (s *Session) Bucket(name string) (Bucket, error) {
	b, err := s.open(name, access.ListBucket)
	if err != nil || !s.sees(b.Bucket) {
		return Bucket{}, cmp.Or(err, errDenied)
	}
	return b.Bucket, nil
}

func (s *Session) sees(b Bucket) bool {
	caller := s.caller()
	return caller.Sees(b.Name, b.Owner) || s.isGiven(b)
}

// CreateBucket makes an empty bucket, which the caller owns.
func (s *Session) CreateBucket(name, region string, settings Settings, acl ACLRequest) error {
	var a Attributes
	if _, err := s.create(Request{Action: access.CreateBucket, Bucket: name}, &a, acl); err != nil {
		return err
	}
	if a.ACL != nil {
		documents := map[string][]byte{ACLDocument: a.ACL}
		maps.Copy(documents, settings.Documents)
		settings.Documents = documents
	}
	if err := checkOwnership(Bucket{Name: name, Owner: a.Owner, Settings: settings}); err != nil {
		return err
	}
	if err := s.service.store.CreateBucket(name, a.Owner, region, settings); err != nil {
		return err
	}
	s.record("buckets/add", name, changes(summarise(Settings{}), summarise(settings)))
	return nil
}

// checkOwnership refuses to turn ACLs off under someone who relies on the bucket's.
func checkOwnership(b Bucket) error {
	rules, err := parseRules(b)
	if err == nil && rules.Ownership == access.BucketOwnerEnforced && !rules.ACL.OnlyFor(b.Owner) {
		return ErrACLInUse
	}
	return err
}

// DeleteBucket deletes an empty bucket.
func (s *Session) DeleteBucket(name string) error {
	authorised, err := s.authorise(Request{Action: access.DeleteBucket, Bucket: name})
	if err == nil {
		err = s.service.store.DeleteBucketIf(name, authorised.check)
	}
	if err != nil {
		return err
	}
	s.record("buckets/remove", name, nil)
	if share := authorised.Rules.Share; share != nil {
		// The bucket is gone whatever a door makes of that, and a door's failure is logged.
		_ = s.service.Users.Announce(account.Change{Share: authorised.ShareName(), Ended: share.Losers(nil)})
	}
	return nil
}

// check refuses a later bucket of the same name.
func (b *OpenBucket) check(now Bucket) error {
	if now.ID != b.ID {
		return ErrNoSuchBucket
	}
	return nil
}

// UpdateBucket keeps what change makes of the setting that action names. A document that change leaves empty is removed.
func (s *Session) UpdateBucket(name string, action access.Action, change func(*Bucket) error) error {
	authorised, err := s.open(name, action)
	if err == nil && !(action == PutQuota && s.Key.Scope.Admin) {
		err = s.require(authorised, Request{Action: action})
	}
	if err != nil {
		return err
	}
	var before, after map[string]string
	err = s.service.store.UpdateBucket(name, func(b *Bucket) error {
		before = summarise(b.Settings)
		ownership, keep := b.Documents[OwnershipDocument], b.Keep
		if err := cmp.Or(authorised.check(*b), change(b)); err != nil {
			return err
		}
		if b.Keep != keep && !s.Key.Scope.Admin {
			return errAdminsSnapshots
		}
		maps.DeleteFunc(b.Documents, func(_ string, text []byte) bool { return len(text) == 0 })
		if after = summarise(b.Settings); bytes.Equal(ownership, b.Documents[OwnershipDocument]) {
			return nil
		}
		return checkOwnership(*b)
	})
	if err == nil && !maps.Equal(before, after) {
		s.record("buckets/set", name, changes(before, after))
	}
	return err
}

// SetPolicy replaces a bucket's policy.
func (s *Session) SetPolicy(name string, text []byte) error {
	text = plaintext.Decode(text) // What is stored is JSON that every client can read back.
	policy, malformed := access.ParsePolicy(name, text)
	return s.UpdateBucket(name, "s3:PutBucketPolicy", func(b *Bucket) error {
		rules, err := parseRules(*b)
		switch {
		case malformed != nil:
			return fmt.Errorf("%w: %w.", ErrMalformedPolicy, malformed)
		case rules.Block.BlockPublicPolicy && policy.Public():
			return fault.Denied.Errorf("The bucket's public access block forbids a public policy.")
		}
		b.Documents[PolicyDocument] = text
		return err
	})
}
