package store

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"torpor/internal/access"
	"torpor/offload"
)

// This file decides which changes a recovery must not undo: those that withdraw a
// right or add a protection. They start a reclaim at once. Where a change might
// be one, it counts. A write, a grant, or the same setting again wakes no disk.

// The documents that say who may use a bucket. Their names are stored.
const (
	PolicyDocument    = "policy"              // as the client sent it
	ACLDocument       = "acl"                 // as access.ACL encodes it
	OwnershipDocument = "ownership"           // the setting's name
	BlockDocument     = "public-access-block" // a JSON object of the four switches
	CORSDocument      = "cors"
	ShareDocument     = "share" // as access.Share encodes it
)

// The reasons show in the log of wakes.
const (
	keyRemoved      = "a key was removed"
	userRemoved     = "a user was removed"
	linkRevoked     = "a link was revoked"
	passwordChanged = "a password was changed"
	rightWithdrawn  = "a right was withdrawn"
	protectionAdded = "a protection was added"
	lifecycleEased  = "a lifecycle rule was removed or eased"
	targetChanged   = "a replication was changed"
	channelsChanged = "the alert channels were changed"
)

// urge takes the first reason that is not empty, if there is one.
func urge(tx *offload.Tx, reasons ...string) {
	if reason := cmp.Or(reasons...); reason != "" {
		tx.Urge(reason)
	}
}

func when(holds bool, reason string) string {
	if holds {
		return reason
	}
	return ""
}

// urgeCreation cares for a bucket that is to keep what it is given: a
// recovery could bring back one of the same name that does not.
func urgeCreation(tx *offload.Tx, s *Settings) {
	urge(tx, when(s.ObjectLock, protectionAdded))
}

// urgeDeletion cares for a bucket that others could use.
func urgeDeletion(tx *offload.Tx, b *Bucket) {
	urge(tx, when(b.withdrawsGrant(nil) || b.Documents[ShareDocument] != nil, rightWithdrawn))
}

// urgeShare also cares for a share without users, which the mount serves.
func urgeShare(tx *offload.Tx, old, next *access.Share) {
	urge(tx, when(old != nil && next == nil || len(old.Losers(next)) > 0, rightWithdrawn))
}

func urgeSettings(tx *offload.Tx, old *Bucket, next *Settings) {
	eased := func(r Rule) bool { return !r.Disabled && !slices.ContainsFunc(next.Lifecycle, r.isCoveredBy) }
	urge(tx,
		when(old.withdrawsRight(next), rightWithdrawn),
		when(old.addsProtection(next), protectionAdded),
		when(slices.ContainsFunc(old.Lifecycle, eased), lifecycleEased))
}

func (b *Bucket) withdrawsGrant(next map[string][]byte) bool {
	return access.PolicyWithdraws(b.Documents[PolicyDocument], next[PolicyDocument]) ||
		aclWithdraws(b.Documents[ACLDocument], next[ACLDocument], b.Owner)
}

func (b *Bucket) withdrawsRight(next *Settings) bool {
	changed := func(name string) bool { return !bytes.Equal(b.Documents[name], next.Documents[name]) }
	ownership := func(s *Settings) string {
		return cmp.Or(string(s.Documents[OwnershipDocument]), string(access.ObjectWriter))
	}
	block := next.block()
	return b.withdrawsGrant(next.Documents) || b.block().Withdraws(block) ||
		// Under that switch, a policy that turns public stops allowing anything.
		block.RestrictPublicBuckets && !b.policy().Public() && (&Bucket{Name: b.Name, Settings: *next}).policy().Public() ||
		ownership(&b.Settings) != ownership(next) ||
		b.Documents[CORSDocument] != nil && changed(CORSDocument) ||
		next.Quota != 0 && (b.Quota == 0 || next.Quota < b.Quota)
}

func (s *Settings) block() (block access.PublicAccessBlock) {
	_ = json.Unmarshal(s.Documents[BlockDocument], &block) // Without the document, all switches are off.
	return block
}

// policy is nil if there is none, or it can't be read.
func (b *Bucket) policy() *access.Policy {
	policy, _ := access.ParsePolicy(b.Name, b.Documents[PolicyDocument])
	return policy
}

func aclWithdraws(old, next []byte, owner string) bool {
	if bytes.Equal(old, next) {
		return false
	}
	was, wasErr := access.DecodeACL(old)
	is, isErr := access.DecodeACL(next)
	return wasErr != nil || isErr != nil || was.Withdraws(is, owner)
}

func (s *Settings) addsProtection(next *Settings) bool {
	days := func(d DefaultRetention) int { return d.Days + 365*d.Years }
	return next.Versioning == VersioningEnabled && s.Versioning != VersioningEnabled ||
		next.ObjectLock && !s.ObjectLock || next.Encrypt && !s.Encrypt || next.Keep.exceeds(s.Keep) ||
		next.DefaultRetention.Mode > s.DefaultRetention.Mode || days(next.DefaultRetention) > days(s.DefaultRetention)
}

// isCoveredBy reports whether next deletes all that r does, and no later.
func (r Rule) isCoveredBy(next Rule) bool {
	noLater := func(old, next int) bool { return old == 0 || next != 0 && next <= old }
	return !next.Disabled && strings.HasPrefix(r.Prefix, next.Prefix) &&
		!slices.ContainsFunc(next.Tags, func(tag Tag) bool { return !slices.Contains(r.Tags, tag) }) &&
		(next.LargerThan == nil || r.LargerThan != nil && *next.LargerThan <= *r.LargerThan) &&
		(next.SmallerThan == nil || r.SmallerThan != nil && *next.SmallerThan >= *r.SmallerThan) &&
		noLater(r.Days, next.Days) && noLater(r.NoncurrentDays, next.NoncurrentDays) && noLater(r.AbortDays, next.AbortDays) &&
		(r.Date.IsZero() || !next.Date.IsZero() && !next.Date.After(r.Date)) &&
		(r.NoncurrentDays == 0 || next.NewerVersions <= r.NewerVersions) && (next.ExpiredMarkers || !r.ExpiredMarkers)
}

// urgeAttributes is for a version, as it is now, whose attributes were old.
func (e *edit) urgeAttributes(old *attributesRecord, key string, v *objectRecord) error {
	next, owner := &v.Attributes, func(a *attributesRecord) string { return cmp.Or(string(a.Owner), string(e.bucket.Owner)) }
	urge(e.tx,
		when(owner(old) != owner(next) || aclWithdraws(old.ACL, next.ACL, owner(old)), rightWithdrawn),
		when(next.Mode > old.Mode || next.Until > old.Until || next.LegalHold == HoldOn && old.LegalHold != HoldOn, protectionAdded))

	is := v.object(key)
	was := is
	if was.Tags = tagsOf(old.Tags); slices.Equal(was.Tags, is.Tags) {
		return nil
	}
	// Tags matter only where a policy or a rule reads them.
	bucket, _, err := describeBucket(e.tx, e.name, e.bucket)
	escapes := func(r Rule) bool { return !r.Disabled && r.matches(&was) && !r.matches(&is) }
	urge(e.tx,
		when(bucket.policy().ReadsObjectTags(), rightWithdrawn),
		when(slices.ContainsFunc(bucket.Lifecycle, escapes), protectionAdded))
	return err
}
