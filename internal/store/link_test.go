package store_test

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/clock"
	"torpor/internal/clock/fakeclock"
	"torpor/internal/disk"
	"torpor/internal/store"
)

var rootMaker = store.LinkMaker{Name: "root", IsKey: true}

func (f *fixture) linkTo(key string, maker store.LinkMaker) store.Link {
	f.t.Helper()
	link, err := f.AddLink(maker, store.ObjectRef{Bucket: bucket, Key: key}, time.Hour)
	f.ok(err)
	return link
}

// leadsTo gives a link's key, or why it has none.
func (f *fixture) leadsTo(link store.Link) string {
	f.t.Helper()
	now, err := f.LookupLink(link.Token)
	switch {
	case errors.Is(err, store.ErrNoSuchLink):
		return "ended"
	case errors.Is(err, store.ErrLinkExpired):
		return "expired"
	}
	f.ok(err)
	return now.Key
}

func (f *fixture) putNamed(keys ...string) {
	f.t.Helper()
	for _, key := range keys {
		f.ok(second(f.Put(f.t.Context(), bucket, key, store.Metadata{}, store.Body{Reader: strings.NewReader("")})))
	}
}

func TestALinkStaysWithItsFileOrFolder(t *testing.T) {
	for _, versioning := range []store.Versioning{store.Unversioned, store.VersioningEnabled} {
		f := openSmall(t)
		f.ok(f.UpdateBucket(bucket, func(b *store.Bucket) error { b.Versioning = versioning; return nil }))
		f.putNamed(".Trash-1000/")
		for i, c := range []struct{ target, steps, want string }{
			{"d/a", "put d/a", "d/a"},
			{"d/a", "put d/t; mv d/t d/a", "d/a"},
			{"d/a", "mv d/a d/b; put d/a", "d/b"},
			{"d/a", "mv d/a d/a~; put d/a; rm d/a~", "d/a"},
			{"d/a", "mv d/a d/b; rm d/b; put d/a", "ended"},
			{"d/a", "rm d/a; put d/a", "ended"},
			{"d/a", "put d/ab; rm d/ab", "d/a"},
			{"d/a", "mv d e; put d/a", "e/a"},
			{"d/a", "trash d/a", "ended"},
			{"d/", "trash d", "ended"},
			{"d/", "mv d e; put d/a", "e/"},
			{"d/", "put d2/a; mv d2 e", "d/"},
			{"d/", "rm d/a", "d/"},
			{"d/", "rm d/a; rm d/s/b; put d/a", "ended"},
			{"d/s/", "mv d e", "e/s/"},
			{"d/s/", "put d/s/; rm d/s/b; put e/x; mv e d/s", "ended"},
		} {
			top := fmt.Sprint(i, "/")
			f.putNamed(top+"d/a", top+"d/s/b")
			link := f.linkTo(top+c.target, rootMaker)
			rename := store.RenameOptions{Replace: true, Allow: func(store.Object, string) error { return nil }}
			for step := range strings.SplitSeq(c.steps, "; ") {
				switch words := strings.Fields(step); words[0] {
				case "put":
					f.putNamed(top + words[1])
				case "rm":
					f.ok(f.Delete(bucket, top+words[1]))
				case "mv":
					f.ok(f.Files().Rename(bucket, top+words[1], top+words[2], rename))
				case "trash":
					f.ok(f.Files().Rename(bucket, top+words[1], fmt.Sprint(".Trash-1000/", i), rename))
				}
			}
			if got := strings.TrimPrefix(f.leadsTo(link), top); got != c.want {
				t.Errorf("versioning %s: a link to %s, after %q: got %s, want %s", versioning, c.target, c.steps, got, c.want)
			}
		}
	}
}

func TestALinkFollowsAFolderThatMovesInBatches(t *testing.T) {
	f := openSmall(t)
	for i := range 300 {
		f.putNamed(fmt.Sprintf("d/%03d", i))
	}
	folder, last := f.linkTo("d/", rootMaker), f.linkTo("d/299", rootMaker)
	f.ok(f.Files().Rename(bucket, "d", "e", store.RenameOptions{Allow: func(store.Object, string) error { return nil }}))
	if got := f.leadsTo(folder) + " " + f.leadsTo(last); got != "e/ e/299" {
		t.Errorf("the links lead to %s", got)
	}
}

func TestANameThatComesBackRevivesNoLink(t *testing.T) {
	f := openSmall(t)
	user, key := store.LinkMaker{Name: "ann"}, store.LinkMaker{Name: "ann", IsKey: true}
	add := func() {
		_, _ = f.AddUser("ann", false, []byte("hashes")) // One of the two may be there still.
		_, _ = f.AddKey(store.Key{Name: "ann"})
	}
	add()
	byUser, byKey, byRoot := f.linkTo("", user), f.linkTo("", key), f.linkTo("", rootMaker)
	want := func(want string) {
		t.Helper()
		add()
		if got := fmt.Sprintf("%s,%s,%s", f.leadsTo(byUser), f.leadsTo(byKey), f.leadsTo(byRoot)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	_, _, err := f.RemoveUser("ANN")
	f.ok(err)
	if _, err := f.AddLink(user, store.ObjectRef{Bucket: bucket}, time.Hour); !errors.Is(err, store.ErrNoSuchUser) {
		t.Errorf("a removed user makes a link: %v", err)
	}
	want("ended,,")
	f.ok(f.RemoveKey("ann"))
	want("ended,ended,")
	byKey = f.linkTo("", key)
	f.ok(second(f.ChangeKey("ann", func(k *store.Key) error { k.Name = "bob"; return nil })))
	want("ended,ended,")
	f.ok(f.DeleteBucket(bucket))
	f.ok(f.CreateBucket(bucket, "root", "", store.Settings{}))
	want("ended,ended,ended")
}

func TestLinksAreBounded(t *testing.T) {
	f := openSmall(t)
	var last store.Link
	for range 500 {
		last = f.linkTo("", rootMaker)
	}
	if _, err := f.AddLink(rootMaker, store.ObjectRef{Bucket: bucket}, time.Hour); err == nil || !strings.Contains(err.Error(), "500 links") {
		t.Errorf("one more gives %v", err)
	}
	f.ok(second(f.RevokeLink(last.ID, nil)))
	f.linkTo("", rootMaker)
}

func TestAWrongClockNeitherProlongsNorDestroysALink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, machine := openSerial(t), fakeclock.New()
		trusted := clock.New(machine, time.Now())
		f.Clock = trusted
		want := func(link store.Link, want string) {
			t.Helper()
			f.Clock = trusted
			f.linkTo("", rootMaker) // It forgets what has expired.
			if got := f.leadsTo(link); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
		link := f.linkTo("", rootMaker)
		machine.Set(365 * 24 * time.Hour)
		want(link, "expired")
		early := f.linkTo("", rootMaker)
		machine.Set(0)
		want(link, "")
		want(early, "ended")
		f.pass(61 * time.Minute)
		machine.Set(-time.Hour)
		want(link, "expired")
		machine.Set(0)
		want(link, "ended")
	})
}

// holds reports whether a file, or any in a directory, has the text.
func holds(t *testing.T, d disk.FS, name, text string) bool {
	if names, err := d.List(name); err == nil {
		return slices.ContainsFunc(names, func(n string) bool { return holds(t, d, path.Join(name, n), text) })
	}
	content, err := disk.ReadFile(d, name, 1<<30)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Contains(string(content), text)
}

func TestTheColdDisksKeepLinksAndTheirRevocation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := openSmall(t)
		f.putNamed("a")
		var kept, revoked store.Link
		if reason := f.wakeReason(func() { kept, revoked = f.linkTo("a", rootMaker), f.linkTo("a", rootMaker) }); reason != "" {
			t.Errorf("making links wakes the disks: %s", reason)
		}
		if reason := f.wakeReason(func() { f.ok(second(f.RevokeLink(revoked.ID, nil))) }); reason != "a link was revoked" {
			t.Errorf("a revocation wakes for %q", reason)
		}
		f.stop()
		for _, d := range f.box.Cold {
			if !holds(t, d, ".", kept.ID) || holds(t, d, ".", kept.Token) {
				t.Errorf("%s lacks the link, or has its token", d.Path())
			}
		}
		f.recoverFromCold()
		links, err := f.Links(nil)
		if f.ok(err); len(links) != 1 || links[0] != kept || f.leadsTo(kept) != "a" || f.leadsTo(revoked) != "ended" {
			t.Errorf("the links are %+v", links)
		}
		f.ok(f.Delete(bucket, "a"))
		if got := f.leadsTo(kept); got != "ended" {
			t.Errorf("after a recovery, a link outlives its file: %s", got)
		}
	})
}
