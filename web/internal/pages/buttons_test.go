package pages

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func TestAdviceNamesButtons(t *testing.T) {
	for advice, want := range map[string]string{
		`If it is a new disk, run "torpor disk replace /mnt/d 1"`:                          `If it is a new disk, use “Replace” on the Disks page`,
		`"torpor scrub" names them; then run "torpor compact"`:                             `“Scrub now” on the Disks page names them; then use “Compact now” on the Disks page`,
		`run "torpor recover" with empty hot disks`:                                        `run "torpor recover" in a terminal on the server with empty hot disks`,
		`bring them in with "torpor import --move"`:                                        `bring them in with “Move” on the Import page`,
		`"torpor wake" looks again`:                                                        `“Wake” on the Disks page looks again`,
		`dial tcp [::1]:25: connect: connection refused; check`:                            `nothing answers at [::1]:25; check`,
		`dial tcp: lookup a.invalid on 127.0.0.53:53: no such host`:                        `the name a.invalid can't be found`,
		`read tcp 127.0.0.1:1->127.0.0.1:2: read: connection reset by peer`:                `127.0.0.1:2 broke off the connection`,
		`tls: failed to verify certificate: x509: certificate signed by unknown authority`: `its certificate is from an authority that this server does not trust`,
		`there is already a folder named "idle_timeout --gear EOF"`:                        `there is already a folder named "idle_timeout --gear EOF"`,
	} {
		if got := Reword(advice); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// The server's advice is written far from the console, so a new piece of it would go unnoticed.
func TestEveryCommandInAdviceHasItsButton(t *testing.T) {
	quoted := regexp.MustCompile(`"torpor [a-z-]+[^"]*"`)
	needsTerminal := regexp.MustCompile(`^"torpor (doctor|recover|init|setup|import|master-key reset)\b`)
	seen := 0
	for _, dir := range []string{"internal/account", "internal/admin", "internal/monitor", "internal/objects", "internal/replication", "internal/store", "offload", "pool", "web/internal/browse"} {
		err := filepath.WalkDir("../../../"+dir, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
			if err != nil {
				return err
			}
			for node := range ast.Preorder(file) {
				if literal, ok := node.(*ast.BasicLit); ok {
					text, _ := strconv.Unquote(literal.Value) // A number has no advice.
					for _, command := range quoted.FindAllString(text, -1) {
						if seen++; quoted.MatchString(Reword(command)) && !needsTerminal.MatchString(command) {
							t.Errorf("%s advises %s: give it its words in remedies", path, command)
						}
					}
				}
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	if seen == 0 {
		t.Error("no advice was found")
	}
}
