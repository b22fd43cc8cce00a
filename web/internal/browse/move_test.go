package browse_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
)

func (f *fixture) wantFiles(want ...string) {
	f.t.Helper()
	listing, err := f.Store.List(bucket, store.Query{Max: store.MaxPage})
	f.ok(err)
	var got []string
	for _, o := range listing.Objects {
		if o.Size > 0 {
			got = append(got, o.Key)
		}
	}
	if !slices.Equal(got, want) {
		f.t.Errorf("the files are %q, not %q", got, want)
	}
}

func TestRenameReplacesNothing(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.putSome("d/a", "d/b", "d/e/f", "twin", "twin/x")
	f.sleep()
	before, err := f.Facts(named("d/a"))
	f.ok(err)
	for _, c := range []struct {
		key, name string
		kind      fault.Kind
		words     string
	}{
		{"d/a", "b", fault.Conflict, `named "b"`}, {"d/a", "e", fault.Conflict, `named "e"`}, {"d/e/", "b", fault.Conflict, `named "b"`},
		{"d/a", " ", fault.Invalid, "type a name"}, {"d/a", "..", fault.Invalid, "type a name"}, {"d/a", "e/g", fault.Invalid, "slash"},
		{"d/a", "x\ny", fault.Invalid, "control"}, {"d/a", strings.Repeat("é", 128), fault.Invalid, "too long"},
		{"d/z", "y", fault.NotFound, "moved already"}, {"d/a/", "y", fault.NotFound, "deleted or moved"}, {"twin", "y", fault.Conflict, "rename the folder first"},
	} {
		_, err := f.Rename(admin.Renaming{Bucket: bucket, Key: c.key, Name: c.name})
		f.refused(err, c.kind, c.words)
	}
	for _, c := range [][3]string{{"d/a", "a", "d/a"}, {"d/a", " A ", "d/A"}, {"d/", "Été", "Été/"}} {
		if got, err := f.Rename(admin.Renaming{Bucket: bucket, Key: c[0], Name: c[1]}); err != nil || got.Key != c[2] {
			t.Errorf("%q gives %q, %v", c, got.Key, err)
		}
	}
	f.wantFiles("twin", "twin/x", "Été/A", "Été/b", "Été/e/f")
	if after, err := f.Facts(named("Été/A")); err != nil || !after.Date.Equal(before.Date) {
		t.Errorf("the date was %v, and is %v (%v)", before.Date, after.Date, err)
	}
	f.wantAsleep()
}

func TestMoveTakesWhatItCanAndNamesTheRest(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.putSome("a", "b", "d/e/f", "to/b", "to/in/x")
	f.sleep()
	report, err := f.Move(t.Context(), admin.Move{Bucket: bucket, Keys: []string{"a", "b", "d/e/f", "gone"}, Folders: []string{"d/", "to/"}, TargetPrefix: "to/"})
	f.ok(err)
	const want = `{2 [{b that folder already has something named "b": rename one of the two} {gone it has been deleted or moved already} {to/ a folder can't be moved into itself}]}`
	if got := fmt.Sprint(report); got != want {
		t.Errorf("got %s", got)
	}
	_, err = f.Move(t.Context(), admin.Move{Bucket: bucket, Folders: []string{"to/d/e/"}})
	f.ok(err)
	for words, m := range map[string]admin.Move{
		"no folder \"x/\"": {Keys: []string{"b"}, TargetPrefix: "x/"}, "no folder \"b/\"": {Keys: []string{"b"}, TargetPrefix: "b/"},
		"ends in a slash": {Keys: []string{"b"}, TargetPrefix: "to"}, "choose from 1": {},
		"only within their share": {Keys: []string{"b"}, TargetBucket: "films"},
	} {
		m.Bucket = bucket
		if _, err := f.Move(t.Context(), m); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%+v gives %v", m, err)
		}
	}
	f.wantFiles("b", "e/f", "to/a", "to/b", "to/in/x")
	f.wantAsleep()
}

func TestANewFolderOpensOnAComputerAndHidesNoFile(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.putSome("d/a", "d/e/f")
	for name, words := range map[string]string{
		"": "type a name", "..": "type a name", "x/../y": "type a name", "x//y": "type a name", "x\ty": "control", strings.Repeat("é", 128): "too long",
		"a": `file named "a"`, "a/x": `file named "a"`, "e/f": `file named "f"`, "e": `folder named "e"`,
	} {
		if _, err := f.AddFolder(t.Context(), admin.NewFolder{Bucket: bucket, Prefix: "d/", Name: name}); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%q gives %v", name, err)
		}
	}
	_, err := f.AddFolder(t.Context(), admin.NewFolder{Bucket: bucket, Prefix: "d/", Name: "e/#?&+ 😀"})
	f.ok(err)
}
