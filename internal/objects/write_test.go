package objects_test

import (
	"errors"
	"testing"

	"torpor/internal/objects"
)

func TestRename(t *testing.T) {
	for _, settings := range []objects.Settings{{}, {Versioning: objects.VersioningEnabled}, {Encrypt: true}, {Quota: 8}} {
		f := start(t, settings)
		f.ok(f.put(f.ann(), "taken", "other"))
		before := f.everything()
		refuse := objects.Guard{Precondition: func(*objects.Object) error { return errors.ErrUnsupported }}
		if _, err := f.ann().Rename(ref("k"), "taken", refuse); !errors.Is(err, errors.ErrUnsupported) || f.everything() != before {
			t.Errorf("%+v: a refused rename gave %v, or changed the store", settings, err)
		}
		from := "k"
		for _, to := range []string{"k", "new", "taken"} {
			f.ok(second(f.ann().Rename(ref(from), to, objects.Guard{})))
			page, err := f.ann().List(vault, objects.Query{Prefix: from, Max: 1})
			f.ok(err)
			if content, err := f.content(to); content != "old" || (len(page.Objects) == 1) != (from == to) {
				t.Errorf("%+v: %s to %s: it holds %q (%v), and %v is left", settings, from, to, content, err, page.Objects)
			}
			from = to
		}
		if _, err := f.ann().Rename(ref("k"), "new", objects.Guard{}); !errors.Is(err, objects.ErrNoSuchKey) {
			t.Errorf("%+v: renaming an absent key gave %v", settings, err)
		}
	}
}
