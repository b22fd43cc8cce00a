// Package manual keeps the generated parts of the reference equal to the code.
package manual

import (
	"os"
	"strings"
	"testing"
)

const (
	begin = "<!-- generated -->\n"
	end   = "<!-- end -->\n"
)

// Generated fails the test unless text stands between the page's markers. Under "make docs" it writes the text there.
func Generated(t *testing.T, page, text string) {
	t.Helper()
	content, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	before, rest, _ := strings.Cut(string(content), begin)
	old, after, found := strings.Cut(rest, end)
	text = "\n" + strings.TrimSpace(text) + "\n\n"
	switch {
	case !found:
		t.Fatalf("%s lacks the lines %q and %q", page, begin, end)
	case old == text:
	case os.Getenv("TORPOR_WRITE_DOCS") == "":
		t.Errorf(`%s is out of date: run "make docs"`, page)
	default:
		if err := os.WriteFile(page, []byte(before+begin+text+end+after), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
