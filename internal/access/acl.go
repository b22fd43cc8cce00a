package access

import (
	"encoding/json"
	"slices"
)

// MaxGrants is Amazon's limit on an ACL.
const MaxGrants = 100

// Permission is what a grant gives.
type Permission string

// ACP is the ACL itself.
const (
	Read        Permission = "READ"
	Write       Permission = "WRITE"
	ReadACP     Permission = "READ_ACP"
	WriteACP    Permission = "WRITE_ACP"
	FullControl Permission = "FULL_CONTROL"
)

// Valid reports whether p is one of the five permissions.
func (p Permission) Valid() bool {
	return slices.Contains([]Permission{Read, Write, ReadACP, WriteACP, FullControl}, p)
}

// Group is the URI of a set of callers.
type Group string

// Nobody belongs to LogDelivery here.
const (
	AllUsers           Group = "http://acs.amazonaws.com/groups/global/AllUsers"
	AuthenticatedUsers Group = "http://acs.amazonaws.com/groups/global/AuthenticatedUsers"
	LogDelivery        Group = "http://acs.amazonaws.com/groups/s3/LogDelivery"
)

// Valid reports whether g is one of the three groups.
func (g Group) Valid() bool { return g == AllUsers || g == AuthenticatedUsers || g == LogDelivery }

// Grant gives a permission to either a user or a group.
type Grant struct {
	User       string     `json:"user,omitempty"`
	Group      Group      `json:"group,omitempty"`
	Permission Permission `json:"permission"`
}

// ACL is a list of grants. A nil ACL stands for "private"; an empty one has had even its owner's grant taken out.
type ACL []Grant

// Canned returns the ACL of a name such as "public-read", for something that owner owns.
func Canned(name, owner, bucketOwner string) (ACL, bool) {
	var others ACL
	switch name {
	case "private":
	case "public-read":
		others = ACL{{Group: AllUsers, Permission: Read}}
	case "public-read-write":
		others = ACL{{Group: AllUsers, Permission: Read}, {Group: AllUsers, Permission: Write}}
	case "authenticated-read":
		others = ACL{{Group: AuthenticatedUsers, Permission: Read}}
	case "log-delivery-write":
		others = ACL{{Group: LogDelivery, Permission: Write}, {Group: LogDelivery, Permission: ReadACP}}
	case "bucket-owner-read":
		others = ACL{{User: bucketOwner, Permission: Read}}
	case "bucket-owner-full-control":
		others = ACL{{User: bucketOwner, Permission: FullControl}}
	default:
		return nil, false
	}
	if others.OnlyFor(owner) {
		return nil, true
	}
	return append(others, Grant{User: owner, Permission: FullControl}), true
}

// Grants spells out the ACL of something that owner owns.
func (a ACL) Grants(owner string) []Grant {
	if a == nil {
		return []Grant{{User: owner, Permission: FullControl}}
	}
	return a
}

// OnlyFor reports whether the ACL gives nothing to anyone but these users.
func (a ACL) OnlyFor(users ...string) bool {
	return !slices.ContainsFunc(a, func(g Grant) bool { return g.Group != "" || !slices.Contains(users, g.User) })
}

// Public reports whether the ACL gives anything to everyone, or to every user.
func (a ACL) Public() bool {
	return slices.ContainsFunc(a, func(g Grant) bool { return g.Group == AllUsers || g.Group == AuthenticatedUsers })
}

func (a ACL) permits(c *Caller, p Permission, ignorePublic bool) bool {
	return p != "" && slices.ContainsFunc(a, func(g Grant) bool {
		member := g.Group == AllUsers || g.Group == AuthenticatedUsers && c.User != ""
		return (g.Permission == p || g.Permission == FullControl) && (c.is(g.User) || member && !ignorePublic)
	})
}

// Encode returns the form that is stored, which for "private" is nothing.
func (a ACL) Encode() []byte {
	if a == nil {
		return nil
	}
	stored, _ := json.Marshal(a) // strings always encode
	return stored
}

// DecodeACL reverses Encode.
func DecodeACL(stored []byte) (a ACL, err error) {
	if len(stored) == 0 {
		return nil, nil
	}
	err = json.Unmarshal(stored, &a)
	return a, err
}
