package access

import (
	"slices"
	"strings"
)

// Caller is who makes a request. The zero Caller is anonymous.
type Caller struct {
	User  string
	Scope Scope
	// Keyless is a caller at a file door, who has a share's rights and no others.
	Keyless bool
	// Local is a program on the mount, which may write in every share.
	Local bool
}

// Scope narrows what one key of a user may do. The zero Scope narrows nothing.
type Scope struct {
	ReadOnly, NoDelete, Monitor bool
	// Admin makes the key root's equal.
	Admin bool
	// SharesOnly leaves a user their rights in shares and no others. It is for the console's sessions, and is never stored.
	SharesOnly bool
	// Areas, if there are any, are all that the key reaches, and it reaches them whoever owns them.
	Areas []Area
	// AllBuckets stands for an area that is the whole of each bucket.
	AllBuckets bool
	// Deletable are the prefixes that NoDelete does not protect.
	Deletable []string
}

// Area is the keys of a bucket that begin with Prefix.
type Area struct{ Bucket, Prefix string }

// Reaches reports whether the key may do anything at all in a bucket.
func (s *Scope) Reaches(bucket string) bool {
	return !s.Monitor && (len(s.Areas) == 0 || s.names(bucket))
}

// Grants reports whether the key is let into what it reaches, whoever owns that.
func (s *Scope) Grants() bool { return s.AllBuckets || len(s.Areas) > 0 }

// Protects reports whether what a key holds must survive whatever is done with this scope.
func (s *Scope) Protects(key string) bool {
	return s.NoDelete && !slices.ContainsFunc(s.Deletable, func(prefix string) bool { return strings.HasPrefix(key, prefix) })
}

// IsFolder reports whether key lies outside the scope only for lack of a last slash.
func (s *Scope) IsFolder(bucket, key string) bool {
	return !s.covers(bucket, key) && s.covers(bucket, key+"/")
}

// Below returns the prefixes of the areas that a listing of prefix would pass through.
func (s *Scope) Below(bucket, prefix string) (prefixes []string) {
	for _, a := range s.Areas {
		if a.Bucket == bucket && strings.HasPrefix(a.Prefix, prefix) {
			prefixes = append(prefixes, a.Prefix)
		}
	}
	return prefixes
}

// IsOnTheWay reports whether key lies outside the scope, and is a name that clients give to a folder which leads into it.
func (s *Scope) IsOnTheWay(bucket, key string) bool {
	// The last is Hadoop's marker of a folder, which s3fs looks for too.
	folder := strings.TrimSuffix(strings.TrimSuffix(key, "/"), "_$folder$")
	if folder != "" {
		folder += "/"
	}
	return !s.covers(bucket, key) && s.Below(bucket, folder) != nil
}

// Sees reports whether a bucket belongs in the caller's list of buckets.
func (c *Caller) Sees(bucket, owner string) bool {
	if len(c.Scope.Areas) > 0 {
		return c.Scope.names(bucket)
	}
	return c.Scope.Admin || c.Scope.AllBuckets || c.is(owner)
}

func (c *Caller) is(user string) bool { return !c.Keyless && c.User != "" && c.User == user }

func (s *Scope) names(bucket string) bool {
	return slices.ContainsFunc(s.Areas, func(a Area) bool { return a.Bucket == bucket })
}

func (s *Scope) covers(bucket, key string) bool {
	return slices.ContainsFunc(s.Areas, func(a Area) bool { return a.Bucket == bucket && strings.HasPrefix(key, a.Prefix) })
}

func (s *Scope) permits(r *Request, t traits) bool {
	effect := t.effect
	if r.New && effect == edits {
		effect = adds
	}
	switch {
	case s.Monitor, s.ReadOnly && effect != reads:
		return false
	case s.NoDelete && effect > deletes, effect == deletes && s.Protects(r.Key):
		return false
	case len(s.Areas) == 0, r.Action == ListAllMyBuckets:
		return true
	case t.on >= onKey, r.Lists:
		return s.covers(r.Bucket.Name, r.Key)
	case effect == governs:
		// A bucket's settings reach beyond any one prefix.
		return s.covers(r.Bucket.Name, "")
	}
	return s.names(r.Bucket.Name)
}
