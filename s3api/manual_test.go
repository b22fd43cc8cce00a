package s3api

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheManualListsEveryOperation(t *testing.T) {
	manual, err := os.ReadFile("../docs/s3.md")
	if err != nil {
		t.Fatal(err)
	}
	claimed := map[string]bool{}
	for _, row := range regexp.MustCompile(`(?m)^\| (\w+) \| yes \|`).FindAllStringSubmatch(string(manual), -1) {
		claimed[row[1]] = true
	}
	served := map[string]bool{}
	for _, op := range operationsByRoute() {
		served[op.name] = true
		if !claimed[op.name] || strings.Contains(string(manual), "| "+op.name+" | no |") {
			t.Errorf(`docs/s3.md needs the row "| %s | yes | ... |"`, op.name)
		}
	}
	for name := range claimed {
		if !served[name] {
			t.Errorf("docs/s3.md says that %s is supported, but the table of operations lacks it", name)
		}
	}
}
