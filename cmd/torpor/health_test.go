package main

import (
	"os"
	"strings"
	"testing"
)

func TestHealthOutlastsARestart(t *testing.T) {
	dir := workspace(t, "h1", "d1", "p1")
	expect(t, "init --config t.toml", 0, "")
	// This is the stored format, so it is spelt out.
	history := `{"version":1,"disks":{"` + dir + `/d1":{"latest":{"model":"WD Red","serial":"Z1","assessment":"passed","celsius":38,"hours":900,"pending":3},` +
		`"samples":[{"time":"2020-01-01T00:00:00Z","pending":1},{"time":"2020-01-09T00:00:00Z","celsius":41,"pending":3}]}}}`
	must(t, os.WriteFile("h1/health", []byte(history), 0o600))
	for _, start := range []string{"first", "second"} {
		t.Run(start, func(t *testing.T) {
			serve(t)
			const warning = `\S+/d1: sectors that can't be read: 3, up by 2 since 2020-01-01`
			expect(t, "health --config t.toml", 0, `(?s)/d1 +WD Red +Z1 +passed +38 +- +3 +- +- +- +900 .* ago\n\S+/p1 [- ]+never\n.*Critical +`+warning+`.*Note +\S+/p1: not read with`)
			expect(t, "health --json --config t.toml", 0, `(?s)"kind": "pending_growing".*"history": \[\s+{\s+"time": "2020-01-01`)
			expect(t, "status --config t.toml", 0, "Warning +"+warning)
			expect(t, "wakes --config t.toml", 0, "No disk has been woken")
		})
	}

	must(t, os.WriteFile("h1/health", []byte(history[:len(history)/2]), 0o600))
	serve(t)
	if table := string(expect(t, "health --config t.toml", 0, `\n\nNote +every disk: not read with .*\n$`)); strings.Count(table, "never") != 3 {
		t.Errorf("after damage, got\n%s", table)
	}
}
