package config

import (
	"os"
	"strings"
	"testing"
)

func TestTheManualListsEveryKey(t *testing.T) {
	page, err := os.ReadFile("../../docs/reference/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	tables := tableKeys()
	for table, keys := range tables {
		for _, key := range keys {
			path := strings.TrimPrefix(table+"."+key, ".")
			want := "`" + key + "`"
			if tables[path] != nil {
				want = "[" + path + "]"
			}
			if !strings.Contains(string(page), want) {
				t.Errorf("docs/reference/configuration.md lacks %s", path)
			}
		}
	}
}
