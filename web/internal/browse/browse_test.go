package browse_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/web/internal/browse"
)

const bucket = "photos"

type fixture struct {
	*browse.Browser
	t       testing.TB
	box     *testpool.Box
	journal *offload.Journal
	Store   *store.Store
}

func open(t testing.TB, settings store.Settings, cacheSize int64) *fixture {
	f := &fixture{t: t, box: testpool.New(t, testpool.Shape{})}
	f.box.Config.CacheSize = cacheSize
	f.journal, _ = f.box.Start(t)
	log := slog.New(slog.DiscardHandler)
	f.Store = store.New(f.journal)
	service := objects.New(f.Store, account.New(f.Store, account.Credential{Access: "root", Secret: "root-secret"}, account.Credential{}, log), nil, log)
	root, err := service.Keys.Find("root")
	f.ok(err)
	f.Browser = &browse.Browser{Session: service.As(objects.Principal{Key: root}), Logger: log}
	f.ok(f.Store.CreateBucket(bucket, "root", "", settings))
	return f
}

func (f *fixture) ok(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) refused(err error, kind fault.Kind, text string) {
	f.t.Helper()
	if fault.KindOf(err) != kind || !strings.Contains(err.Error(), text) {
		f.t.Errorf("got %v, want the kind %q and the words %q", err, kind, text)
	}
}

func (f *fixture) put(key, content string) error {
	_, err := f.Put(f.t.Context(), admin.ObjectUpload{Bucket: bucket, Key: key}, strings.NewReader(content), int64(len(content)))
	return err
}

func (f *fixture) fill(n int, key func(int) string) {
	var writers errgroup.Group
	writers.SetLimit(64)
	for i := range n {
		writers.Go(func() error {
			_, err := f.Store.PutObject(f.t.Context(), bucket, key(i), store.WriteOptions{}, store.Body{Reader: strings.NewReader("x"), Size: 1})
			return err
		})
	}
	f.ok(writers.Wait())
}

// names lists the top of the bucket, page by page.
func (f *fixture) names(deleted bool) (names []string) {
	for q := (admin.FolderQuery{Bucket: bucket, Deleted: deleted}); ; {
		page, err := f.Folder(f.t.Context(), q)
		f.ok(err)
		names = append(names, page.Folders...)
		for _, o := range page.Objects {
			names = append(names, o.Key)
		}
		if q.After = page.Next; q.After == "" {
			return slices.Sorted(slices.Values(names))
		}
	}
}

func (f *fixture) deleteAll(d admin.ObjectDeletion) (deleted int, refused []admin.DeletionRefusal) {
	for d.Bucket = bucket; ; {
		report, err := f.Delete(d)
		f.ok(err)
		deleted, refused = deleted+report.Deleted, append(refused, report.Refused...)
		if d.After = report.Next; d.After.Key == "" {
			return deleted, refused
		}
	}
}

func (f *fixture) download(key, ranges string, glance bool) (*httptest.ResponseRecorder, error) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Range", ranges)
	return w, f.Download(w, r, named(key), false, glance)
}

func (f *fixture) place(key string) *admin.ObjectPlace {
	facts, err := f.Facts(named(key))
	f.ok(err)
	return facts.Place
}

func named(key string) admin.ObjectName { return admin.ObjectName{Bucket: bucket, Key: key} }

func TestOddKeysAreDownloaded(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	for _, key := range []string{"a/../b", "../c", "//d//e", "100% +?#&=", "a\r\nb\x00", `<b>"é"</b>`, "f/", strings.Repeat("ü", 512)} {
		f.ok(f.put(key, "-"+key))
		w, err := f.download(key, "bytes=1-", false)
		f.ok(err)
		h := w.Header()
		if w.Code != http.StatusPartialContent || w.Body.String() != key || h.Get("Content-Range") == "" || h.Get("ETag") == "" {
			t.Errorf("%q: the download is %d %q %v", key, w.Code, w.Body, h)
		}
		if d := h.Get("Content-Disposition"); !strings.HasPrefix(d, "attachment") || strings.ContainsAny(d, "\r\n\x00") || !strings.HasPrefix(h.Get("Content-Security-Policy"), "sandbox;") {
			t.Errorf("%q: the download's headers are %q", key, h)
		}
		// A browser decodes this form once, and prefers it.
		_, encoded, _ := strings.Cut(h.Get("Content-Disposition"), "; filename*=utf-8''")
		if name, err := url.PathUnescape(encoded); err != nil || name != path.Base(key) {
			t.Errorf("%q is saved as %q", key, name)
		}
	}
	f.ok(f.put("..", "dots"))
	if w, err := f.download("..", "", false); err != nil || w.Body.String() != "dots" {
		t.Errorf("the key .. gives %q, %v", w.Body, err)
	}
	_, err := f.download("..", "bytes=9-", false)
	f.refused(err, fault.OutOfRange, "4 bytes")
	f.refused(f.put(strings.Repeat("k", 1025), ""), fault.Invalid, "1,024 bytes")
}

func TestRanges(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.ok(f.put("a", "0123456789"))
	f.ok(f.put("empty", ""))
	whole, err := f.download("a", "", false)
	f.ok(err)
	for _, c := range []struct{ method, key, ranges, ifRange, want string }{
		{"GET", "a", "bytes=2-4", "", "206 3 234"},
		{"GET", "a", "bytes=-2", "", "206 2 89"},
		{"GET", "a", "bytes=8-99", whole.Header().Get("ETag"), "206 2 89"},
		{"GET", "a", "bytes=8-", `"another"`, "200 10 0123456789"},
		{"GET", "a", "bytes=0-1,4-5", "", "200 10 0123456789"},
		{"HEAD", "a", "bytes=2-4", "", "206 3 "},
		{"GET", "empty", "", "", "200 0 "},
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(c.method, "/", nil)
		r.Header.Set("Range", c.ranges)
		r.Header.Set("If-Range", c.ifRange)
		f.ok(f.Download(w, r, named(c.key), false, false))
		if got := fmt.Sprint(w.Code, " ", w.Header().Get("Content-Length"), " ", w.Body); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestPlaceFollowsTheBytes(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.ok(f.put("a", "hello"))
	if p := f.place("a"); p.Read != "hot" || p.JournalBytes != 5 || len(p.Disks) != 0 {
		t.Errorf("in the journal: %+v", p)
	}
	f.ok(f.journal.Flush(t.Context()))
	f.ok(f.box.Gate.Sleep(t.Context()))
	f.names(false)
	foretold := f.place("a")
	awake := func() (paths []string) {
		for _, d := range f.box.Gate.Status() {
			if d.Power != "standby" {
				paths = append(paths, d.Path)
			}
		}
		return paths
	}
	if foretold.Read != "wakes" || foretold.ColdBytes != 5 || len(awake()) > 0 {
		t.Errorf("asleep: %+v, and %v are awake", foretold, awake())
	}
	_, err := f.download("a", "", false)
	f.ok(err)
	if p := f.place("a"); !slices.Equal(awake(), foretold.Wakes) || p.Read != "spinning" {
		t.Errorf("the read woke %v, not %v; now %+v", awake(), foretold.Wakes, p)
	}
}

func TestLookingIsNoRead(t *testing.T) {
	f := open(t, store.Settings{}, 16<<20)
	f.ok(f.put("a", "hello"))
	f.ok(f.journal.Flush(t.Context()))
	f.ok(f.Store.Pin(t.Context(), bucket, "a"))
	if p := f.place("a"); p.Read != "hot" || p.CachedBytes != 5 || !p.Pinned || len(p.Disks) != 1 {
		t.Errorf("pinned: %+v", p)
	}
	for want, glance := range []bool{true, false} {
		_, err := f.download("a", "", glance)
		f.ok(err)
		if c := f.journal.Status().Cache; c.Hits+c.Misses != int64(want) {
			t.Errorf("with glance=%v the cache counts %+v", glance, c)
		}
	}
}

func TestNothingIsOverwrittenUnasked(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	u, err := f.StartUpload(admin.ObjectUpload{Bucket: bucket, Key: "a", Size: 3})
	f.ok(err)
	part, err := f.PutPart(t.Context(), u, 1, strings.NewReader("new"), 3)
	f.ok(err)
	u.ETags = []string{part.ETag}
	f.ok(f.put("a", "old"))
	f.refused(f.put("a", "new"), fault.Precondition, "exists already")
	_, err = f.StartUpload(u)
	f.refused(err, fault.Precondition, "exists already")
	_, err = f.CompleteUpload(u)
	f.refused(err, fault.Precondition, "exists already")
	u.Overwrite = true
	_, err = f.CompleteUpload(u)
	f.ok(err)
	if w, err := f.download("a", "", false); err != nil || w.Body.String() != "new" {
		t.Errorf("got %q, %v", w.Body, err)
	}
}

func TestDeletionGoesOnPastLocksAndBatches(t *testing.T) {
	f := open(t, store.Settings{ObjectLock: true}, 0)
	f.fill(1100, func(i int) string { return fmt.Sprintf("d/%04d", i) })
	f.fill(120, func(int) string { return "b" })
	f.fill(4, func(i int) string { return []string{"bb", "d", "d0", "e"}[i] })
	held, err := f.Store.UpdateObject(store.ObjectRef{Bucket: bucket, Key: "d/0999"}, false, func(a *store.Attributes) error {
		a.LegalHold = store.HoldOn
		return nil
	})
	f.ok(err)

	d := admin.ObjectDeletion{Keys: []string{"e", "b", "d/0001", "b"}, Folders: []string{"d/"}}
	if n, refused := f.deleteAll(d); n != 1102 || len(refused) > 0 {
		t.Errorf("hid %d, and refused %v", n, refused)
	}
	if shown, all := f.names(false), f.names(true); !slices.Equal(shown, []string{"bb", "d", "d0"}) || !slices.Equal(all, []string{"b", "bb", "d", "d/", "d0", "e"}) {
		t.Errorf("listed %q, and with the deleted %q", shown, all)
	}
	d.AllVersions = true
	if n, refused := f.deleteAll(d); n != 1102+1099+121 || len(refused) != 1 || refused[0].Key != held.Key || !strings.Contains(refused[0].Reason, "legal hold") {
		t.Errorf("destroyed %d, and refused %v", n, refused)
	}
	if all := f.names(true); !slices.Equal(all, []string{"bb", "d", "d/", "d0"}) {
		t.Errorf("%q are left", all)
	}
	_, err = f.DeleteVersion(admin.VersionChange{ObjectName: admin.ObjectName{Bucket: bucket, Key: held.Key, Version: held.VersionID}})
	f.refused(err, fault.Conflict, "legal hold")
	_, err = f.Delete(admin.ObjectDeletion{Bucket: bucket, Folders: []string{""}})
	f.refused(err, fault.Invalid, "ends in a slash")
}

func BenchmarkFolderOf100000(b *testing.B) {
	f := open(b, store.Settings{}, 0)
	f.fill(100_000, func(i int) string { return fmt.Sprintf("big/%06d", i) })
	f.ok(f.journal.Flush(b.Context()))
	for b.Loop() {
		page, err := f.Folder(b.Context(), admin.FolderQuery{Bucket: bucket, Prefix: "big/", PageQuery: admin.PageQuery{After: "big/050000"}})
		if err != nil || len(page.Objects) != 100 {
			b.Fatal(len(page.Objects), err)
		}
	}
}
