// Package access decides who may do what to a bucket or an object. It does no I/O.
package access

// Request is one question: may the caller do this?
type Request struct {
	Caller Caller
	Action Action
	Bucket *Bucket
	// Key is the object's key or, if Lists is set, the prefix that is listed.
	Key       string
	Lists     bool
	VersionID string
	// Object is the version that is acted on. The zero Object is the bucket owner's, private and untagged.
	Object Object
	// New says that the action sets a tag, a lock or an ACL on an object that the same request creates.
	New bool
	// Continues says that the request adds to an upload, whose headers were judged when it began.
	Continues bool
	// Facts may be nil.
	Facts Facts
}

// Verdict is the answer to a Request. Only Allowed lets it through.
type Verdict int

// Unstated means that nothing allows the request, and nothing forbids it either.
const (
	Unstated Verdict = iota
	Allowed
	Denied
	OutOfScope
)

// Decide answers r. A key's scope comes first, then the policy's denials, and then whatever allows.
func Decide(r Request) Verdict {
	t, known := actions[r.Action]
	if r.VersionID != "" && t.versioned != "" {
		r.Action = t.versioned
		t = actions[r.Action]
	}
	c, b := &r.Caller, r.Bucket
	switch {
	case !known:
		return Denied
	case !c.Scope.permits(&r, t):
		return OutOfScope
	case t.on == onService:
		return allowedIf(c.User != "" && (!c.Keyless || t.effect == reads))
	case t.rescue && (c.Scope.Admin || c.is(b.Owner)):
		return Allowed
	}
	stated := b.Policy.decide(&r, t)
	if stated == Denied {
		return Denied
	}
	if byShare := c.RightIn(b.Share).permits(r.Action, t); byShare || c.Keyless {
		return allowedIf(byShare)
	}
	if c.Scope.Admin || c.Scope.Grants() && t.effect != governs {
		return Allowed
	}

	owner, acl := b.Owner, b.ACL
	switch {
	case r.New && (r.Action == PutObjectTagging || r.Action == PutObjectACL):
		t.acl = Write
	case t.on == onObject && t.acl != "":
		owner, acl = b.OwnerOf(r.Object.Owner), r.Object.ACL
	}
	// A policy speaks for the bucket's owner, who cannot give away another user's object.
	byPolicy := stated == Allowed && owner == b.Owner && (!b.Block.RestrictPublicBuckets || !b.Policy.Public())
	byACL := b.Ownership != BucketOwnerEnforced && acl.permits(c, t.acl, b.Block.IgnorePublicAcls)
	return allowedIf(c.is(owner) || byPolicy || byACL)
}

func allowedIf(allowed bool) Verdict {
	if allowed {
		return Allowed
	}
	return Unstated
}
