package access

import (
	"encoding/json"
	"slices"
)

// Withdraws reports whether next lacks a right that a gives. Both are ACLs of something that owner owns.
func (a ACL) Withdraws(next ACL, owner string) bool {
	return slices.ContainsFunc(a, func(g Grant) bool {
		whole := Grant{User: g.User, Group: g.Group, Permission: FullControl}
		return g.User != owner && !slices.Contains(next, g) && !slices.Contains(next, whole)
	})
}

// Withdraws reports whether next turns a switch on.
func (b PublicAccessBlock) Withdraws(next PublicAccessBlock) bool {
	return next.BlockPublicAcls && !b.BlockPublicAcls || next.IgnorePublicAcls && !b.IgnorePublicAcls ||
		next.BlockPublicPolicy && !b.BlockPublicPolicy || next.RestrictPublicBuckets && !b.RestrictPublicBuckets
}

// PolicyWithdraws reports whether a policy may refuse what the one before it
// allowed: an Allow is gone or changed, or a Deny is new or changed. Either may be empty.
func PolicyWithdraws(old, next []byte) bool {
	allowed, denied := spellStatements(old)
	allows, denies := spellStatements(next)
	return !isSubset(allowed, allows) || !isSubset(denies, denied)
}

// spellStatements leaves out what has no effect, such as the layout and the Sid.
// A policy that can't be read is one denial, as with DenyAll.
func spellStatements(text []byte) (allows, denies []string) {
	if len(text) == 0 {
		return nil, nil
	}
	tree, _ := parseJSON(text) // It is no object then.
	top, ok := tree.(members)
	if !ok {
		return nil, []string{string(text)}
	}
	for _, item := range list(top["Statement"]) {
		m, _ := item.(members)
		isAllow := m["Effect"] == "Allow"
		delete(m, "Sid")
		spelt, _ := json.Marshal([]any{top["Version"], normalise(item)}) // strings always encode
		if isAllow {
			allows = append(allows, string(spelt))
		} else {
			denies = append(denies, string(spelt))
		}
	}
	return allows, denies
}

// normalise makes a set of each value and list of values. Tools differ in their order, and in writing one as a list.
func normalise(v any) any {
	if m, ok := v.(members); ok {
		for name, member := range m {
			m[name] = normalise(member)
		}
		return m
	}
	set, err := texts(v, "")
	if err != nil {
		return v
	}
	slices.Sort(set)
	return slices.Compact(set)
}

func isSubset(some, all []string) bool {
	return !slices.ContainsFunc(some, func(s string) bool { return !slices.Contains(all, s) })
}
