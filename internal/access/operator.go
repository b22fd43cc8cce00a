package access

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// test compares a request's value with one of a policy's.
type test func(value, user string) bool

// compiler makes a test from a policy's value.
type compiler func(want string) (test, error)

// positive takes the Not out of an operator.
func positive(operator string) (name string, negated bool) {
	switch operator {
	case "StringNotEquals", "StringNotEqualsIgnoreCase", "StringNotLike", "NumericNotEquals", "DateNotEquals",
		"NotIpAddress", "ArnNotEquals", "ArnNotLike":
		return strings.Replace(operator, "Not", "", 1), true
	}
	return operator, false
}

// comparison returns nil for an operator that it does not know.
func comparison(operator string, variables bool) compiler {
	switch operator {
	case "StringEquals":
		return dialect{variables: variables}.matching
	case "StringEqualsIgnoreCase":
		return dialect{variables: variables}.folding
	case "StringLike", "ArnEquals", "ArnLike":
		return dialect{wildcards: true, variables: variables}.matching
	case "Bool", "Null":
		return truth
	case "IpAddress":
		return within
	}
	if relation, ok := strings.CutPrefix(operator, "Numeric"); ok {
		return ordering(relation, parseNumber, cmp.Compare[float64])
	}
	if relation, ok := strings.CutPrefix(operator, "Date"); ok {
		return ordering(relation, parseDate, time.Time.Compare)
	}
	return nil
}

func (d dialect) matching(want string) (test, error) {
	p, err := d.compile(want)
	return func(value, user string) bool { return p.matches([]rune(value), user) }, err
}

func (d dialect) folding(want string) (test, error) {
	p, err := d.compile(want)
	return func(value, user string) bool {
		expanded, ok := p.expand(user)
		return ok && strings.EqualFold(string(expanded), value)
	}, err
}

func truth(want string) (test, error) {
	if !strings.EqualFold(want, "true") && !strings.EqualFold(want, "false") {
		return nil, fmt.Errorf("%.80q is neither true nor false", want)
	}
	return func(value, _ string) bool { return strings.EqualFold(value, want) }, nil
}

func within(want string) (test, error) {
	network, err := parseNetwork(want)
	return func(value, _ string) bool {
		address, err := netip.ParseAddr(value)
		return err == nil && network.Contains(address.Unmap().WithZone(""))
	}, err
}

func parseNetwork(text string) (netip.Prefix, error) {
	network, err := netip.ParsePrefix(text)
	if address, notOne := netip.ParseAddr(text); notOne == nil {
		network, err = address.Prefix(address.BitLen())
	}
	// A caller's address is unmapped before it is compared, so a mapped network would match nobody.
	if err != nil || network.Addr().Is4In6() {
		return network, fmt.Errorf("%.80q is not an address or a network such as 192.168.1.0/24", text)
	}
	return network, nil
}

func ordering[T any](relation string, parse func(string) (T, error), compare func(a, b T) int) compiler {
	// What the relation says of a value that is less than, equal to and greater than the policy's.
	outcomes, known := map[string][3]bool{
		"LessThan":          {true, false, false},
		"LessThanEquals":    {true, true, false},
		"Equals":            {false, true, false},
		"GreaterThanEquals": {false, true, true},
		"GreaterThan":       {false, false, true},
	}[relation]
	if !known {
		return nil
	}
	return func(want string) (test, error) {
		bound, err := parse(want)
		return func(value, _ string) bool {
			got, err := parse(value)
			return err == nil && outcomes[compare(got, bound)+1]
		}, err
	}
}

func parseNumber(text string) (float64, error) {
	n, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
		return 0, fmt.Errorf("%.80q is not a number", text)
	}
	return n, nil
}

func parseDate(text string) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", time.DateOnly, "2006-01", "2006"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	if seconds, err := strconv.ParseInt(text, 10, 40); err == nil {
		return time.Unix(seconds, 0), nil
	}
	return time.Time{}, fmt.Errorf("%.80q is not a time such as 2030-01-31T00:00:00Z", text)
}
