package config

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"torpor/spindown"
	"torpor/spindown/policy"
)

// A value is what a document has at one key. Its readers record a mistake and
// return a default, so that one run reports everything that is wrong.
type value struct {
	doc  *document
	at   location
	name string // dotted, for messages
	line int    // that of the enclosing table, if the key is absent
	data any    // nil if the key is absent
	// excused is set where an absent key is explained by a mistake that is
	// reported already, such as its misspelling.
	excused bool
}

func (v value) present() bool { return v.data != nil }

func (v value) fail(format string, args ...any) {
	v.doc.mistakes = append(v.doc.mistakes, mistake{v.line, fmt.Sprintf(format, args...)})
}

// failMissing is fail for a key that is required and absent.
func (v value) failMissing(format string, args ...any) {
	if !v.excused {
		v.fail(format, args...)
	}
}

func (v value) notice(text string) {
	v.doc.notices = append(v.doc.notices, fmt.Sprintf("%s:%d: %s", v.doc.file, v.line, text))
}

func (v value) wrongType(want string) {
	var found string
	switch v.data.(type) {
	case string:
		found = "text in quotes"
	case int64, float64:
		found = "a number"
	case bool:
		found = "true or false"
	case []any:
		found = "a list"
	case map[string]any:
		found = "a table"
	default:
		found = "a date or time"
	}
	v.fail("%s can't be %s: write %s", v.name, found, want)
}

func (v value) child(at location, name string, data any) value {
	child := value{doc: v.doc, at: at, name: name, line: v.line, data: data, excused: v.excused}
	if line, ok := v.doc.lines[at]; ok {
		child.line = line
	}
	return child
}

func (v value) key(name string) value {
	fields, _ := v.data.(map[string]any)
	return v.child(v.at.key(name), strings.TrimPrefix(v.name+"."+name, "."), fields[name])
}

func (v value) table(name string) value {
	table := v.key(name)
	if _, ok := table.data.(map[string]any); ok {
		table.excused = false
	} else if table.present() {
		table.wrongType(fmt.Sprintf("[%s] on a line of its own, with its keys below", table.name))
		table.data, table.excused = nil, true
	}
	return table
}

func (v value) list(want string) (items []value, ok bool) {
	list, ok := v.data.([]any)
	if !ok && v.present() {
		v.wrongType(want)
	}
	for i, data := range list {
		item := v.child(v.at.item(i), v.name, data)
		item.excused = false
		items = append(items, item)
	}
	return items, ok
}

func (v value) isEmptyList() bool {
	list, ok := v.data.([]any)
	return ok && len(list) == 0
}

func (v value) text(example string) (string, bool) {
	text, ok := v.data.(string)
	if !ok && v.present() {
		v.wrongType(fmt.Sprintf("text in quotes, such as %q", example))
	}
	return text, ok
}

func (v value) flag() bool {
	on, ok := v.data.(bool)
	if !ok && v.present() {
		v.wrongType("true or false, without quotes")
	}
	return on
}

func (v value) flagOr(fallback bool) bool { return v.flag() || fallback && !v.present() }

// number reads a quantity from 0 to most.
func (v value) number(fallback, most float64) float64 {
	n := fallback
	switch data := v.data.(type) {
	case nil:
	case int64:
		n = float64(data)
	case float64:
		n = data
	default:
		v.wrongType(fmt.Sprintf("a number without quotes, such as %s", decimal(fallback)))
	}
	if math.IsNaN(n) || n < 0 || n > most {
		v.fail("%s is %s: write a number from 0 to %s, such as %s", v.name, decimal(n), decimal(most), decimal(fallback))
		return fallback
	}
	return n
}

func decimal(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }

// count reads a whole number from least to most.
func (v value) count(fallback, least, most int) int {
	want := fmt.Sprintf("a whole number from %d to %d", least, most)
	switch data := v.data.(type) {
	case nil:
	case int64:
		if data >= int64(least) && data <= int64(most) {
			return int(data)
		}
		v.fail("%s is %d: write %s", v.name, data, want)
	case float64:
		v.fail("%s has a decimal point: write %s", v.name, want)
	default:
		v.wrongType(want)
	}
	return fallback
}

// sizeSyntax is stricter than ParseBytes, which reads "1,5GB" as 15 GB.
var sizeSyntax = regexp.MustCompile(`^[0-9]+(\.[0-9]+)? ?[A-Za-z]*$`)

func (v value) size() (int64, bool) {
	if n, ok := v.data.(int64); ok && n >= 0 {
		return n, true
	}
	text, ok := v.text("64GiB")
	if !ok {
		return 0, false
	}
	n, ok := ParseSize(text)
	if !ok {
		v.fail(`%s = %q is not a size: write a number and a unit, such as "512MiB" or "1.5TB"`, v.name, text)
	}
	return n, ok
}

// ParseSize reads a number of bytes as a config writes it.
func ParseSize(text string) (int64, bool) {
	n, err := humanize.ParseBytes(text)
	if err != nil || n > math.MaxInt64 || !sizeSyntax.MatchString(text) {
		return 0, false
	}
	return int64(n), true
}

var daysSyntax = regexp.MustCompile(`^([0-9]+(?:\.[0-9]+)?)d([0-9].*)?$`)

// unitWord is a unit as the console shows it and as people write it, with the spaces around it.
var unitWord = regexp.MustCompile(`[\s\pZ]*(?:(d)(?:ays?)?|(h)(?:ours?|rs?)?|(m)(?:inutes?|ins?)?|(s)(?:econds?|ecs?)?)[\s\pZ,]*(?:and )?`)

// ParseDuration is time.ParseDuration with a leading number of days, of 24 hours each. It takes "1 h 30 min" and "2 days" too.
func ParseDuration(text string) (time.Duration, error) {
	text = unitWord.ReplaceAllString(strings.ToLower(text), "$1$2$3$4")
	if parts := daysSyntax.FindStringSubmatch(text); parts != nil {
		days, err := strconv.ParseFloat(parts[1], 64)
		if err != nil {
			return 0, err
		}
		text = strconv.FormatFloat(days*24, 'f', -1, 64) + "h" + parts[2]
	}
	return time.ParseDuration(text)
}

func (v value) duration(fallback time.Duration) (time.Duration, bool) {
	text, ok := v.text("10m")
	if !ok {
		return fallback, false
	}
	d, err := ParseDuration(text)
	if err != nil || d < 0 {
		v.fail(`%s = %q is not a duration: write days, hours, minutes or seconds, such as "30d", "1h30m" or "90s"`, v.name, text)
		return fallback, false
	}
	return d, true
}

func (v value) hours() spindown.Hours {
	text, _ := v.text("23:00-07:00")
	hours, err := policy.ParseHours(text)
	if err != nil {
		v.fail("%s: %v", v.name, err)
	}
	return hours
}
