package ops

import (
	"strings"
	"testing"
)

func TestToleranceCountsDrives(t *testing.T) {
	// A directory is named for the drives under it.
	drivesOf := func(dir string) []string { return strings.Split(dir, "") }
	for _, c := range []struct {
		dirs        string
		spare, want int
	}{
		{"a b c d e f", 2, 2},
		{"a a c d e f", 2, 1},
		{"a a a d e f", 2, 0},
		{"ab c d", 1, 1},
		{"ab bc d", 1, 0},
		{"a", 0, 0},
	} {
		if got := tolerance(strings.Fields(c.dirs), c.spare, drivesOf); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
