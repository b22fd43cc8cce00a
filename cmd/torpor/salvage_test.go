package main

import (
	"strings"
	"testing"

	"torpor/internal/tools/salvage"
)

func TestSalvageNeedsNoConfig(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	expect(t, "init --config t.toml", 0, "")
	expect(t, "salvage d1 out", 0, `Whole objects saved: 0`)
	expect(t, "salvage d1 out --json", 0, `"incomplete": \[\]`)
	expect(t, "salvage d1 d1/out", 1, `d1/out is inside d1`)
	expect(t, "salvage h1 out", 1, `is a hot disk`)
	expect(t, "salvage d1", 1, `2 arg`)
}

func TestSalvagedKeysCannotSteerTheTerminal(t *testing.T) {
	var text strings.Builder
	printSalvage(&text, salvage.Report{
		Renamed:    []salvage.Entry{{Bucket: "b", Key: "/\x1b[2J"}},
		Incomplete: []salvage.Entry{{Bucket: "b", Key: "\x1b[2J", Size: 9, Missing: []salvage.Gap{{Offset: 2, Length: 3, Reason: "damaged"}}}},
	})
	if got := text.String(); strings.Contains(got, "\x1b") || !strings.Contains(got, "bytes 2-4 of 9: damaged") {
		t.Errorf("got %q", got)
	}
}
