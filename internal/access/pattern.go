package access

import (
	"fmt"
	"slices"
	"strings"
)

// pattern is text, with the marks below among its characters.
type pattern []rune

const (
	anyRun rune = -1 - iota
	anyOne
	userName
)

// dialect says which characters of a text are more than themselves.
type dialect struct{ wildcards, variables bool }

func (d dialect) compile(text string) (pattern, error) {
	var p pattern
	for {
		plain, rest, found := text, "", false
		if d.variables {
			plain, rest, found = strings.Cut(text, "${")
		}
		for _, c := range plain {
			switch {
			case d.wildcards && c == '*':
				c = anyRun
			case d.wildcards && c == '?':
				c = anyOne
			}
			p = append(p, c)
		}
		if !found {
			return p, nil
		}
		name, after, closed := strings.Cut(rest, "}")
		switch name = strings.ToLower(name); {
		case closed && (name == "*" || name == "?" || name == "$"):
			p = append(p, rune(name[0]))
		case closed && (name == "aws:username" || name == "aws:userid"):
			p = append(p, userName)
		default:
			return nil, fmt.Errorf("the variable in %.80q is not supported: use ${aws:username} or ${aws:userid}", text)
		}
		text = after
	}
}

// literal returns the text before the first mark, and whether that is all of p.
func (p pattern) literal() (string, bool) {
	if i := slices.IndexFunc(p, func(c rune) bool { return c < 0 }); i >= 0 {
		return string(p[:i]), false
	}
	return string(p), true
}

// expand puts in the user's name, as plain text. It fails if there is a place for one, but no user.
func (p pattern) expand(user string) (pattern, bool) {
	if !slices.Contains(p, userName) {
		return p, true
	}
	var expanded pattern
	for _, c := range p {
		if c == userName {
			expanded = append(expanded, []rune(user)...)
		} else {
			expanded = append(expanded, c)
		}
	}
	return expanded, user != ""
}

// matches only ever goes back to the latest *, so no pattern takes exponential time.
func (p pattern) matches(text []rune, user string) bool {
	p, ok := p.expand(user)
	if !ok {
		return false
	}
	i, star, resume := 0, -1, 0
	for j := 0; j < len(text); {
		switch {
		case i < len(p) && p[i] == anyRun:
			star, resume = i, j
			i++
		case i < len(p) && (p[i] == anyOne || p[i] == text[j]):
			i++
			j++
		case star >= 0:
			resume++
			i, j = star+1, resume
		default:
			return false
		}
	}
	return !slices.ContainsFunc(p[i:], func(c rune) bool { return c != anyRun })
}
