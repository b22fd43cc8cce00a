package access

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	resourcePrefix  = "arn:aws:s3:::"
	principalPrefix = "arn:aws:iam::"
)

type statement struct {
	deny bool

	everyone     bool
	users        []string
	notPrincipal bool

	actions map[Action]bool // with wildcards and NotAction worked out

	resources   []pattern // of BUCKET or BUCKET/KEY
	notResource bool

	conditions []condition
}

func (s *statement) applies(r *Request, resource []rune) bool {
	named := s.everyone || slices.ContainsFunc(s.users, r.Caller.is)
	return named != s.notPrincipal && s.actions[r.Action] &&
		slices.ContainsFunc(s.resources, func(p pattern) bool { return p.matches(resource, r.Caller.User) }) != s.notResource &&
		!slices.ContainsFunc(s.conditions, func(c condition) bool { return !c.holds(r, s.deny) })
}

func (s *statement) public() bool {
	return !s.deny && s.everyone && !slices.ContainsFunc(s.conditions, func(c condition) bool { return c.pins })
}

func (s *statement) reads(from origin) bool {
	return slices.ContainsFunc(s.conditions, func(c condition) bool { return c.origin == from })
}

func parseStatement(v any, bucket string, variables bool) (s statement, err error) {
	m, err := object(v, "a statement",
		"Sid", "Effect", "Principal", "NotPrincipal", "Action", "NotAction", "Resource", "NotResource", "Condition")
	if err != nil {
		return s, err
	}
	if s.deny = m["Effect"] == "Deny"; !s.deny && m["Effect"] != "Allow" {
		return s, errors.New("its Effect must be Allow or Deny")
	}
	err = cmp.Or(s.parsePrincipal(m), s.parseActions(m), s.parseResources(m, bucket, variables), s.parseConditions(m, variables))
	if err != nil {
		return s, err
	}
	return s, s.checkUse(bucket)
}

func (s *statement) parsePrincipal(m members) error {
	v, not, err := m.either("Principal")
	if err != nil {
		return err
	}
	if s.notPrincipal = not; not && !s.deny {
		return errors.New("NotPrincipal goes only with Deny: with Allow it would let in every stranger")
	}
	if v == "*" {
		s.everyone = true
		return nil
	}
	kinds, err := object(v, `a Principal other than "*"`, "AWS", "CanonicalUser")
	if err != nil {
		return err
	}
	for _, kind := range kinds.names() {
		names, err := texts(kinds[kind], "Principal")
		if err != nil {
			return err
		}
		for _, name := range names {
			switch user := userOf(name); {
			case name == "*":
				s.everyone = true
			case user == "" || strings.ContainsAny(user, "*?:/$"):
				return fmt.Errorf("the principal %.80q must be *, a user's name, or %sNAME:root", name, principalPrefix)
			default:
				s.users = append(s.users, user)
			}
		}
	}
	return nil
}

// userOf takes a user to be both an account and that account's only IAM user.
func userOf(principal string) string {
	rest, isARN := strings.CutPrefix(principal, principalPrefix)
	if !isARN {
		return principal
	}
	account, path, _ := strings.Cut(rest, ":")
	if user, ok := strings.CutPrefix(path, "user/"); ok {
		return user
	}
	if path == "root" {
		return account
	}
	return ""
}

func (s *statement) parseActions(m members) error {
	v, not, err := m.either("Action")
	if err != nil {
		return err
	}
	names, err := texts(v, "Action")
	if err != nil {
		return err
	}
	named := map[Action]bool{}
	for _, name := range names {
		p, err := dialect{wildcards: true}.compile(strings.ToLower(name))
		if err != nil {
			return err
		}
		found := false
		for action, t := range actions {
			if t.on != onService && p.matches([]rune(strings.ToLower(string(action))), "") {
				named[action], found = true, true
			}
		}
		if !found {
			return fmt.Errorf("%.80q is not an action that a bucket's policy can govern on this server", name)
		}
	}
	s.actions = map[Action]bool{}
	for action := range actions {
		if named[action] != not {
			s.actions[action] = true
		}
	}
	return nil
}

func (s *statement) parseResources(m members, bucket string, variables bool) error {
	v, not, err := m.either("Resource")
	if err != nil {
		return err
	}
	names, err := texts(v, "Resource")
	if err != nil {
		return err
	}
	s.notResource = not
	for _, name := range names {
		path, isARN := strings.CutPrefix(name, resourcePrefix)
		p, err := dialect{wildcards: true, variables: variables}.compile(path)
		if err != nil {
			return err
		}
		if itself, objects := reach(p, bucket); !isARN && name != "*" || !itself && !objects {
			return fmt.Errorf("the resource %.80q must be %s%s, or begin with that and a slash", name, resourcePrefix, bucket)
		}
		s.resources = append(s.resources, p)
	}
	return nil
}

// reach reports whether a resource may match the bucket itself, and whether it may match objects in it.
func reach(p pattern, bucket string) (itself, objects bool) {
	start, whole := p.literal()
	open := !whole && strings.HasPrefix(bucket, start)
	return open && !slices.Contains(p, '/') || whole && start == bucket, open || strings.HasPrefix(start, bucket+"/")
}

// checkUse refuses a statement that its author would take for a protection, but which can never apply.
func (s *statement) checkUse(bucket string) error {
	itself, objects := s.notResource, s.notResource
	for _, p := range s.resources {
		b, o := reach(p, bucket)
		itself, objects = itself || b, objects || o
	}
	var applies, seesObjects bool
	for action := range s.actions {
		on := actions[action].on
		applies = applies || on == onBucket && itself || on >= onKey && objects
		seesObjects = seesObjects || on == onObject
	}
	switch {
	case s.deny && !applies:
		return fmt.Errorf("it denies nothing: actions on the bucket need the resource %s%s, and actions on objects %[1]s%[2]s/*", resourcePrefix, bucket)
	case s.reads(fromObject) && !seesObjects:
		return errors.New("s3:ExistingObjectTag applies to none of its actions: it is not known to a listing, an upload or a delete")
	}
	return nil
}
