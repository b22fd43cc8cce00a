package access

import (
	"errors"
	"fmt"
	"slices"
)

// maxPolicySize is Amazon's limit, in bytes.
const maxPolicySize = 20 << 10

// Policy is a bucket policy, all of which can be evaluated. A nil Policy says nothing.
type Policy struct {
	statements []statement
	public     bool
}

// ParsePolicy reads the policy of a bucket. Its errors are written for the policy's author.
func ParsePolicy(bucket string, text []byte) (*Policy, error) {
	if len(text) > maxPolicySize {
		return nil, fmt.Errorf("it has %d bytes, and the limit is %d", len(text), maxPolicySize)
	}
	tree, err := parseJSON(text)
	if err != nil {
		return nil, err
	}
	top, err := object(tree, "a policy", "Version", "Id", "Statement")
	if err != nil {
		return nil, err
	}
	version := top["Version"]
	if version != nil && version != "2012-10-17" && version != "2008-10-17" {
		return nil, errors.New("its Version must be 2012-10-17 or 2008-10-17")
	}
	p := &Policy{}
	for i, item := range list(top["Statement"]) {
		s, err := parseStatement(item, bucket, version == "2012-10-17")
		if err != nil {
			return nil, fmt.Errorf("statement %d: %w", i+1, err)
		}
		p.statements = append(p.statements, s)
		p.public = p.public || s.public()
	}
	if len(p.statements) == 0 {
		return nil, errors.New("it needs at least one Statement")
	}
	return p, nil
}

// DenyAll stands in for a stored policy that cannot be read, since that may have denied anything.
func DenyAll() *Policy {
	all := map[Action]bool{}
	for action := range actions {
		all[action] = true
	}
	return &Policy{statements: []statement{{deny: true, everyone: true, actions: all, notResource: true}}}
}

// Public reports whether the policy allows anything to callers whom it does not pin down by name or by address.
func (p *Policy) Public() bool { return p != nil && p.public }

// ReadsObjectTags reports whether a decision may depend on an existing object's tags.
func (p *Policy) ReadsObjectTags() bool { return p.reads(fromObject) }

// ReadsDocuments reports whether a decision may depend on the tags or the lock that a request's body sets.
func (p *Policy) ReadsDocuments() bool { return p.reads(fromDocument) }

func (p *Policy) reads(from origin) bool {
	return p != nil && slices.ContainsFunc(p.statements, func(s statement) bool { return s.reads(from) })
}

func (p *Policy) decide(r *Request, t traits) Verdict {
	if p == nil {
		return Unstated
	}
	name := r.Bucket.Name
	if t.on >= onKey {
		name += "/" + r.Key
	}
	resource, verdict := []rune(name), Unstated
	for i := range p.statements {
		switch s := &p.statements[i]; {
		case !s.applies(r, resource):
		case s.deny:
			return Denied
		default:
			verdict = Allowed
		}
	}
	return verdict
}
