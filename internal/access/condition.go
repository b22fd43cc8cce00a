package access

import (
	"fmt"
	"slices"
	"strings"
)

// maxValue bounds the time that matching takes.
const maxValue = 4 << 10

// condition is one operator applied to one key.
type condition struct {
	key    string
	origin origin
	tests  []test // one for each value that the policy lists

	negated  bool
	null     bool // the tests look at whether the key is absent
	every    bool // each of the request's values must pass, and not just one
	ifAbsent bool // the outcome when the request has no value
	pins     bool // only certain users or addresses pass
}

// holds leans, where it cannot tell, to the side that refuses the request. deny is the statement's effect.
func (c *condition) holds(r *Request, deny bool) bool {
	if r.Continues && (c.origin == fromCreation || c.origin == fromDocument) {
		return !deny
	}
	values := r.values(c.key, c.origin)
	switch {
	case len(values) == 0 && c.key == "aws:sourceip" && r.Caller.Keyless && !r.Caller.Local:
		return deny // Samba's client has an address, which the mount has not learnt.
	case c.null:
		values = []string{fmt.Sprint(len(values) == 0)}
	case len(values) == 0:
		return c.ifAbsent
	}
	for _, value := range values {
		if len(value) > maxValue {
			return deny
		}
		passes := slices.ContainsFunc(c.tests, func(t test) bool { return t(value, r.Caller.User) }) != c.negated
		if passes != c.every {
			return passes
		}
	}
	return c.every
}

func (s *statement) parseConditions(m members, variables bool) error {
	if none, isObject := m["Condition"].(members); m["Condition"] == nil || isObject && len(none) == 0 {
		return nil
	}
	operators, err := object(m["Condition"], "Condition")
	if err != nil {
		return err
	}
	for _, operator := range operators.names() {
		keys, err := object(operators[operator], fmt.Sprintf("the condition %.80q", operator))
		if err != nil {
			return err
		}
		for _, key := range keys.names() {
			c, err := parseCondition(operator, key, keys[key], variables)
			if err != nil {
				return err
			}
			s.conditions = append(s.conditions, c)
		}
	}
	return nil
}

func parseCondition(operator, key string, v any, variables bool) (c condition, err error) {
	if c.key, c.origin = parseKey(key); c.origin == unknown {
		return c, fmt.Errorf("this server cannot evaluate the condition key %.80q", key)
	}
	name, forAll := strings.CutPrefix(operator, "ForAllValues:")
	forAny := false
	if !forAll {
		name, forAny = strings.CutPrefix(name, "ForAnyValue:")
	}
	name, ifExists := strings.CutSuffix(name, "IfExists")
	name, c.negated = positive(name)
	compile := comparison(name, variables)
	if c.null = name == "Null"; compile == nil || c.null && operator != name {
		return c, fmt.Errorf("this server cannot evaluate the condition operator %.80q", operator)
	}
	c.every = forAll || c.negated && !forAny
	c.ifAbsent = c.every || ifExists

	values, err := texts(v, fmt.Sprintf("the value of %.80q", key))
	if err != nil {
		return c, err
	}
	c.pins = !c.ifAbsent && !c.negated
	for _, value := range values {
		if c.key == "s3:x-amz-copy-source" {
			// Clients send it with and without this slash.
			value = strings.TrimPrefix(value, "/")
		}
		t, err := compile(value)
		if err != nil {
			return c, fmt.Errorf("%s of %.80q: %w", operator, key, err)
		}
		c.tests = append(c.tests, t)
		c.pins = c.pins && pins(name, c.key, c.origin, value)
	}
	return c, nil
}

// pins follows Amazon's meaning of "public": a name must be fixed, and a network no wider than /8, or /32 in IPv6.
func pins(operator, key string, from origin, value string) bool {
	if operator == "IpAddress" && key == "aws:sourceip" {
		network, err := parseNetwork(value)
		narrow := network.Bits() >= 32 || network.Bits() >= 8 && (network.Addr().Is4() || network.Addr().IsPrivate())
		return err == nil && narrow
	}
	isText := strings.HasPrefix(operator, "String") || strings.HasPrefix(operator, "Arn")
	return from == fromCaller && isText && !strings.ContainsAny(value, "*?$")
}
