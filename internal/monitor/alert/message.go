package alert

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"torpor/internal/admin"
)

const maxTitle = 200

// A message is a notice in words.
type message struct {
	admin.Notice
	box string
}

func (m message) critical() bool {
	return m.Event != admin.EventCleared && slices.ContainsFunc(m.Alerts, func(a admin.Alert) bool { return a.Critical })
}

// title is one line, fit for a header.
func (m message) title() string {
	what := "a test"
	if len(m.Alerts) > 0 {
		what = m.lead() + m.Alerts[0].Summary
	}
	if more := len(m.Alerts) - 1; more > 0 {
		what += fmt.Sprintf(" (and %d more)", more)
	}
	return clip(oneLine(fmt.Sprintf("Torpor on %s: %s", m.box, what)), maxTitle)
}

func (m message) lead() string {
	return map[string]string{admin.EventReminder: "Reminder: ", admin.EventCleared: "Resolved: "}[m.Event]
}

func (m message) body() string {
	if m.Event == admin.EventTest {
		return "This channel works. Alerts from " + m.box + " will arrive like this one."
	}
	var b strings.Builder
	for _, a := range m.Alerts {
		fmt.Fprintf(&b, "%s%s\n", m.lead(), a.Summary)
		if m.Event != admin.EventCleared {
			fmt.Fprintf(&b, "%s\nWhat to do: %s\n", a.Detail, a.Advice)
		}
		b.WriteString("\n")
	}
	// A message that was retried may be hours old.
	return b.String() + fmt.Sprintf("Seen on %s at %s.", m.box, m.Time.Local().Format("2006-01-02 15:04 MST"))
}

func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " ")
}

// clip returns valid UTF-8 of at most limit bytes.
func clip(text string, limit int) string {
	if len(text) > limit {
		text = text[:limit-len("…")] + "…"
	}
	return strings.ToValidUTF8(text, "")
}
