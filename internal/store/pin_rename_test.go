package store_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/store"
)

func TestPinsFollowRenames(t *testing.T) {
	for _, c := range []struct{ pin, renames, want string }{
		{"d/", "d>e", "[e/]"},
		{"d", "d>e", "[d e/]"}, // It covers "doc" too.
		{"d/sub", "d/sub>d/s", "[d/s/]"},
		{"d/sub/", "d>e", "[e/sub/]"},
		{"d/", "d/sub>sub", "[d/]"},
		{"doc", "doc>x x>d/y", "[d/y]"},
		{"doc", "doc>x x>doc", "[doc]"},
		{"doc", "doc>doc~", "[doc]"},
		{"doc", "doc>old new>doc", "[doc]"},
		{"large/", "large>moved", "[moved/]"},
	} {
		t.Run(c.pin+" "+c.renames, func(t *testing.T) {
			f := openCached(t, false, map[string][]byte{"d/sub/1": noise(1, 100), "doc": noise(2, 100), "new": noise(3, 100)})
			if c.pin == "large/" {
				_, err := f.Files().Create(bucket, "large", store.Guard{}, "", store.File{Mode: syscall.S_IFDIR})
				for i := 0; i < 300 && err == nil; i++ {
					_, err = f.Files().Create(bucket, fmt.Sprint("large/", i), store.Guard{}, "", store.File{})
				}
				f.ok(err)
			}
			f.ok(f.Pin(t.Context(), bucket, c.pin))
			for rename := range strings.FieldsSeq(c.renames) {
				from, to, _ := strings.Cut(rename, ">")
				f.ok(f.Files().Rename(bucket, from, to, store.RenameOptions{Allow: func(store.Object, string) error { return nil }}))
			}
			pins, err := f.Pins()
			f.ok(err)
			var got []string
			for _, pin := range pins {
				got = append(got, pin.Prefix)
			}
			if fmt.Sprint(got) != c.want {
				t.Errorf("the pins are %v, want %s", got, c.want)
			}
		})
	}
}
