package web_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheManualListsEveryRoute(t *testing.T) {
	page, err := os.ReadFile("../docs/reference/admin-api.md")
	if err != nil {
		t.Fatal(err)
	}
	d, _ := family(t)
	for _, route := range d.routes() {
		_, path, _ := strings.Cut(route, " /api/v1/")
		if !regexp.MustCompile("[` ]" + path + "[`?]").Match(page) {
			t.Errorf("docs/reference/admin-api.md lacks %s", path)
		}
	}
}
