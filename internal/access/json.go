package access

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"torpor/internal/plaintext"
)

// maxDepth is that of the values of a condition, in a list of statements.
const maxDepth = 6

// members is a JSON object. Its values are members, []any or, for every scalar, string.
type members map[string]any

// parseJSON refuses a name that is given twice, of which encoding/json would quietly keep one.
func parseJSON(text []byte) (any, error) {
	if err := plaintext.CheckJSON(text); err != nil {
		return nil, fmt.Errorf("it is not valid JSON: %w", err)
	}
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	v, err := parseValue(d, 0)
	if err != nil {
		return nil, plaintext.JSONErrorAt(text, int(d.InputOffset())-1, err.Error())
	}
	return v, nil
}

func parseValue(d *json.Decoder, depth int) (any, error) {
	token, err := d.Token()
	if err != nil {
		return nil, err
	}
	switch token := token.(type) {
	case string:
		return token, nil
	case json.Number:
		return token.String(), nil
	case bool:
		return strconv.FormatBool(token), nil
	case nil:
		return nil, errors.New("null is not a value of any element")
	}
	if depth == maxDepth {
		return nil, fmt.Errorf("it nests more than %d deep", maxDepth)
	}
	var items []any
	m := members{}
	for d.More() {
		item, err := parseValue(d, depth+1)
		if err != nil {
			return nil, err
		}
		if token == json.Delim('[') {
			items = append(items, item)
			continue
		}
		name, _ := item.(string)
		if m[name] != nil {
			return nil, fmt.Errorf("%.80q is given twice in one object", name)
		}
		if m[name], err = parseValue(d, depth+1); err != nil {
			return nil, err
		}
	}
	if _, err := d.Token(); err != nil || token == json.Delim('[') {
		return items, err
	}
	return m, nil
}

// object returns v as an object with at least one member and, if known is not empty, no names but those.
func object(v any, what string, known ...string) (members, error) {
	m, _ := v.(members)
	if len(m) == 0 {
		return nil, fmt.Errorf("%s must be a JSON object that is not empty", what)
	}
	for _, name := range m.names() {
		if len(known) > 0 && !slices.Contains(known, name) {
			return nil, fmt.Errorf("%s has the element %.80q, but takes only %q", what, name, known)
		}
	}
	return m, nil
}

// names are sorted, so that a document always meets the same error.
func (m members) names() []string { return slices.Sorted(maps.Keys(m)) }

// list lets one item stand for a list of one.
func list(v any) []any {
	if items, ok := v.([]any); ok || v == nil {
		return items
	}
	return []any{v}
}

func texts(v any, what string) ([]string, error) {
	var all []string
	for _, item := range list(v) {
		text, ok := item.(string)
		if !ok {
			return nil, fmt.Errorf("%s must be a string or a list of strings", what)
		}
		all = append(all, text)
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("%s is an empty list", what)
	}
	return all, nil
}

// either returns the value of name or of its Not form, exactly one of which must be there.
func (m members) either(name string) (v any, not bool, err error) {
	switch plain, negated := m[name], m["Not"+name]; {
	case (plain == nil) == (negated == nil):
		return nil, false, fmt.Errorf("it needs either %s or Not%[1]s", name)
	case plain == nil:
		return negated, true, nil
	default:
		return plain, false, nil
	}
}
