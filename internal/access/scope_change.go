package access

import (
	"slices"
	"strings"
)

// Exceeds reports whether s might allow a user's key something that next does not.
func (s *Scope) Exceeds(next *Scope) bool {
	switch {
	case next.Admin:
		// An admin key acts as root, whom a policy may deny what it allows the user.
		return !s.Admin && !s.Monitor
	case s.Admin, s.Monitor != next.Monitor, next.ReadOnly && !s.ReadOnly:
		return true
	}
	if !s.ReadOnly && next.NoDelete && (!s.NoDelete || slices.ContainsFunc(s.Deletable, next.Protects)) {
		return true
	}
	if next.AllBuckets || !s.Grants() && !next.Grants() {
		return false
	}
	lost := func(a Area) bool {
		return !slices.ContainsFunc(next.Areas, func(b Area) bool { return a.Bucket == b.Bucket && strings.HasPrefix(a.Prefix, b.Prefix) })
	}
	return len(s.Areas) == 0 || slices.ContainsFunc(s.Areas, lost)
}
