package s3api

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"torpor/internal/access"
	"torpor/internal/s3err"
	"torpor/internal/store"
)

// The checks in this file run inside the store's transactions, so none of them may call the store.

func (r *request) requireOn(q access.Request, o store.Object) (err error) {
	q.Object.Owner = o.Owner
	if q.Object.ACL, err = access.DecodeACL(o.ACL); err != nil {
		return fmt.Errorf("the stored ACL of %q: %w", o.Key, err)
	}
	if q.Bucket.Policy.ReadsObjectTags() {
		q.Object.Tags = tagsByKey(o.Tags)
	}
	if r.op.route.subresource == "attributes" {
		// Amazon grants this with s3:GetObject, but a policy may still deny it by its own name.
		named := q
		named.Action = access.GetObjectAttributes
		if access.Decide(named) == access.Denied {
			return refusalOf(access.Denied, named.Action)
		}
	}
	return r.require(q)
}

// checkObject authorises the operation on the version that it reads or changes.
func (r *request) checkObject(o store.Object) error { return r.requireOn(r.question(r.op.action), o) }

// checkCopySource authorises a copy on the version that it reads, and on the tags that it takes along.
func (r *request) checkCopySource(o store.Object) error {
	err := r.requireOn(r.sourceQuestion(access.GetObject), o)
	if err != nil || len(o.Tags) == 0 || !r.copiesTags() {
		return err
	}
	if r.settings != nil {
		r.settings.tags = o.Tags
	}
	return cmp.Or(
		r.requireOn(r.sourceQuestion(access.GetObjectTagging), o),
		r.require(r.question(access.PutObject)),
		r.requireForNew(access.PutObjectTagging, true),
	)
}

// checkRemoval is asked about each version that a change would destroy.
func (r *request) checkRemoval(victim store.Object) error {
	if r.caller.Scope.Protects(victim.Key) {
		return s3err.AccessDenied.With("This key may not delete, and so may not replace an object unless versioning keeps the old one.")
	}
	return nil
}

// checkReplace closes the slow way to delete: to make a version noncurrent, and leave the rest to a lifecycle rule.
// It is asked only where the caller's scope protects the key.
func (r *request) checkReplace(current store.Object) error {
	expires := func(rule store.Rule) bool {
		// Behind a delete marker the days are running already, but one more version still pushes out the oldest.
		hastens := rule.NewerVersions > 0 || rule.NoncurrentDays > 0 && !current.DeleteMarker
		return !rule.Disabled && hastens && strings.HasPrefix(current.Key, rule.Prefix)
	}
	if slices.ContainsFunc(r.target.Lifecycle, expires) {
		return s3err.AccessDenied.With("This key may not delete, and so may not replace an object whose old versions a lifecycle rule expires.")
	}
	return nil
}

// checkUpload keeps a key that may not delete from spoiling another's upload, by a wrong part, an early end or an abort.
func (r *request) checkUpload(u store.Upload) error {
	if r.op.action != access.ListParts && r.caller.Scope.Protects(u.Key) && u.AccessKey != r.signature.AccessKey {
		return s3err.AccessDenied.With("This key may not delete, and so may continue or abort only the uploads that it began.")
	}
	return nil
}

// authoriseDelete answers for one entry of a DeleteObjects request.
func (r *request) authoriseDelete(key, versionID string) error {
	q := r.question(access.DeleteObject)
	q.Key, q.VersionID = key, versionID
	return r.require(q)
}

// mayBypassGovernance reports whether the request both asks to, and may.
func (r *request) mayBypassGovernance(key string) bool {
	q := r.question(access.BypassGovernance)
	q.Key = key
	return strings.EqualFold(r.header.Get("X-Amz-Bypass-Governance-Retention"), "true") && r.require(q) == nil
}

func (r *request) mayReadTags(o store.Object) bool {
	return r.requireOn(r.question(access.GetObjectTagging), o) == nil
}

func (r *request) mayReadLock(o store.Object) bool {
	return r.requireOn(r.question(access.GetObjectRetention), o) == nil && r.requireOn(r.question(access.GetObjectLegalHold), o) == nil
}

func (r *request) ownerOf(stored string) string { return r.rules.OwnerOf(stored) }
