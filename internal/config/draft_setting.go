package config

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
)

// ErrInvalidValue marks a value that its key does not take.
var ErrInvalidValue = errors.New("not saved")

// Set gives a key of a top-level table a value, which is a string, an int or a
// float64. If that would change nothing that the config means, the text stays as it is.
func (d *Draft) Set(table, key string, value any) error {
	literal, err := spellValue(value)
	if err != nil {
		return fmt.Errorf("%w: %s %w", ErrInvalidValue, key, err)
	}
	var text source
	if old, ok := d.doc.spans[location("").key(table).key(key).value()]; ok {
		text = d.text.replaceValue(old, literal)
	} else {
		text = d.text.addKey(table, key, literal)
	}
	if !differsOnlyIn(d.text, text, table, key, literal) {
		return fmt.Errorf("the layout of %s can't be edited safely: write [%s] on a line of its own, with its keys below", d.Path, table)
	}
	next, err := newDraft(d.Path, slices.Concat(d.mark, text))
	if err != nil {
		// The mistake is in no line that the user could look up.
		place := regexp.MustCompile(`(?m)^.*?:\d+: (?:` + table + `\.)?`)
		return fmt.Errorf("%w: %s", ErrInvalidValue, place.ReplaceAllString(strings.ReplaceAll(err.Error(), d.Path, ""), ""))
	}
	before := *d.Config
	if before.Notices = next.Notices; !reflect.DeepEqual(&before, next.Config) {
		*d = *next
	}
	return nil
}

func spellValue(value any) (string, error) {
	switch v := value.(type) {
	case int:
		return strconv.Itoa(v), nil
	case float64:
		if v > -1e15 && v < 1e15 {
			return strconv.FormatFloat(v, 'f', -1, 64), nil
		}
		return "", fmt.Errorf("is %g, which is out of range", v)
	case string:
		if !utf8.ValidString(v) || strings.ContainsFunc(v, invisible) {
			return "", errors.New("has an invisible character: retype it")
		}
		return strconv.Quote(v), nil // For printable text, Go's escapes are TOML's.
	}
	return "", fmt.Errorf("can't be a %T", value)
}

// differsOnlyIn reports whether after reads as before does, but for the one key.
func differsOnlyIn(before, after source, table, key, literal string) bool {
	var want, got, given map[string]any
	if errors.Join(toml.Unmarshal(before, &want), toml.Unmarshal(after, &got), toml.Unmarshal([]byte(key+"="+literal), &given)) != nil {
		return false
	}
	fields, ok := want[table].(map[string]any)
	if !ok {
		fields = map[string]any{}
	}
	want[table], fields[key] = fields, given[key]
	return reflect.DeepEqual(want, got)
}
