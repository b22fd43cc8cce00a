package browse_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/text/unicode/norm"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/internal/ops"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/web/internal/browse"
)

func (f *fixture) putSome(keys ...string) { f.fill(len(keys), func(i int) string { return keys[i] }) }

func (f *fixture) putDated(key string, size int, mtime string) error {
	options := store.WriteOptions{Metadata: store.Metadata{User: map[string]string{"a": "b", "mtime": mtime}}}
	_, err := f.Store.PutObject(f.t.Context(), bucket, key, options, store.Body{Reader: strings.NewReader(strings.Repeat("x", size)), Size: int64(size)})
	return err
}

func (f *fixture) page(q admin.FolderQuery) (keys []string, page admin.FolderListing) {
	f.t.Helper()
	q.Bucket = bucket
	page, err := f.Folder(f.t.Context(), q)
	f.ok(err)
	keys = page.Folders
	for _, o := range page.Objects {
		keys = append(keys, o.Key)
	}
	return keys, page
}

func (f *fixture) sleep() {
	f.ok(f.journal.Flush(f.t.Context()))
	f.ok(f.box.Gate.Sleep(f.t.Context()))
}

func (f *fixture) wantAsleep() {
	f.t.Helper()
	for _, d := range f.box.Gate.Status() {
		if d.Power != "standby" {
			f.t.Errorf("%s is awake", d.Path)
		}
	}
}

func TestFindTakesAnyPartInAnySpelling(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	cafe, korean := norm.NFD.String("Café.txt"), norm.NFD.String("한글.doc")
	f.putSome("2019/Trip/IMG_2718.JPG", "2019/Trip/", "2019/Trip/b", "2019/Trip2/c", "2019/trips", cafe, korean, "Straße", "ＦＵＬＬ１", "ｶﾞｲﾄﾞ", "カイト",
		"ΟΔΥΣΣΕΥΣ", "Отчёт", "İzmir", "100%_[a]*", "\u05d1\u05bc\u05b8", "a//b\x00c",
		"ışık", "KIRMIZI", "Łódź", "Tromsø", "Œuvre", "Ann’s 1–2", "Bob's", "we\u2764\ufe0fyou", "\u200eMay\u200e 5")
	f.sleep()
	for words, want := range map[string][]string{
		"2718": {"2019/Trip/IMG_2718.JPG"}, " jpg  img ": {"2019/Trip/IMG_2718.JPG"}, "trip/27": {"2019/Trip/IMG_2718.JPG"}, "work/27": {},
		"TRIP": {"2019/Trip/", "2019/Trip2/", "2019/trips"}, "2019": {"2019/"},
		"CAFÉ.": {cafe}, "cafe.t": {cafe}, "한글": {korean}, "STRASSE": {"Straße"}, "ẞ": {"Straße"}, "full1": {"ＦＵＬＬ１"}, "２７１８": {"2019/Trip/IMG_2718.JPG"},
		"ガイド": {"ｶﾞｲﾄﾞ"}, "οδυσσευς": {"ΟΔΥΣΣΕΥΣ"}, "ОТЧЕТ": {"Отчёт"}, "izmir": {"İzmir"}, "%_[a]*": {"100%_[a]*"}, "*.jpg": {},
		"\u05d1\u05b8\u05bc": {"\u05d1\u05bc\u05b8"}, "b\x00": {"a//b\x00c"},
		"IŞIK": {"ışık"}, "kırmızı": {"KIRMIZI"}, "lodz": {"Łódź"}, "TROMSO": {"Tromsø"}, "oeuvre": {"Œuvre"},
		"ann's 1-2": {"Ann’s 1–2"}, "bob’s": {"Bob's"}, "\u2764you": {"we\u2764\ufe0fyou"}, "\u200fmay": {"\u200eMay\u200e 5"},
	} {
		if got, _ := f.page(admin.FolderQuery{Search: words}); !slices.Equal(got, want) {
			t.Errorf("%q finds %q, not %q", words, got, want)
		}
	}
	if got, _ := f.page(admin.FolderQuery{Prefix: "2019/Trip/", Search: "i"}); !slices.Equal(got, []string{"2019/Trip/IMG_2718.JPG"}) {
		t.Errorf("within a folder, it finds %q", got)
	}
	f.wantAsleep()
	for _, words := range []string{"", " / ", "\u0301", strings.Repeat("a ", 17), strings.Repeat("a", 1025)} {
		_, err := f.Find(t.Context(), words, admin.PageQuery{})
		f.refused(err, fault.Invalid, "type a part of a name")
	}
	gone, leave := context.WithCancel(t.Context())
	leave()
	if _, err := f.Find(gone, "a", admin.PageQuery{}); !errors.Is(err, context.Canceled) {
		t.Errorf("after its client has left, a search gives %v", err)
	}
}

func TestFindHeedsAPolicyOnFolders(t *testing.T) {
	f := open(t, store.Settings{Versioning: store.VersioningEnabled}, 0)
	f.putSome("open/tax", "private/tax", "private/deep/tax", "private/gone tax", "gone tax")
	f.deleteAll(admin.ObjectDeletion{Keys: []string{"private/gone tax", "gone tax"}})
	f.ok(f.Session.SetPolicy(bucket, []byte(`{"Version": "2012-10-17", "Statement": [{"Effect": "Deny", "Principal": "*", "Action": "s3:ListBucket",
		"Resource": "arn:aws:s3:::photos", "Condition": {"StringEquals": {"s3:prefix": "private/"}}}]}`)))
	if got, _ := f.page(admin.FolderQuery{Search: "tax", Deleted: true}); !slices.Equal(got, []string{"gone tax", "open/tax"}) {
		t.Errorf("found %q", got)
	}
}

func TestFindGoesOnAcrossViewsAndBuckets(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.fill(1100, func(i int) string { return fmt.Sprintf("x/xx/x%d", i) })
	f.ok(f.Store.CreateBucket("films", "root", "", store.Settings{}))
	_, err := f.Put(t.Context(), admin.ObjectUpload{Bucket: "films", Key: "x0"}, strings.NewReader(""), 0)
	f.ok(err)
	found, err := f.Find(t.Context(), "X", admin.PageQuery{})
	f.ok(err)
	var first []string
	for _, e := range found.Entries[:5] {
		first = append(first, e.Bucket+"/"+e.Key)
	}
	if want := []string{"photos/x/", "photos/x/xx/", "films/x0", "photos/x/xx/x0", "photos/x/xx/x1"}; found.Total != 1103 || len(found.Entries) != 100 || !slices.Equal(first, want) {
		t.Errorf("found %d, of which %d are shown, from %q", found.Total, len(found.Entries), first)
	}
}

func TestSortSpansPagesInBothDirections(t *testing.T) {
	const files = 430
	f := open(t, store.Settings{}, 0)
	f.putSome("Zoo/a", "zoo 2/", "bar/b/c")
	folders, by := []string{"bar/", "Zoo/", "zoo 2/"}, map[string][]string{}
	for _, order := range []string{admin.ByName, admin.ByDate, admin.BySize} {
		by[order] = make([]string, files)
	}
	var writers errgroup.Group
	for i := range files {
		key, date, size := fmt.Sprint([]string{"img", "IMG"}[i%2], i), i*7%files, i*11%files
		by[admin.ByName][i], by[admin.ByDate][date], by[admin.BySize][size] = key, key, key
		writers.Go(func() error { return f.putDated(key, size, fmt.Sprint(date-200)) })
	}
	f.ok(writers.Wait())
	reversed := func(keys []string) []string {
		keys = slices.Clone(keys)
		slices.Reverse(keys)
		return keys
	}
	for order, keys := range by {
		for descending, want := range map[bool][]string{false: slices.Concat(folders, keys), true: slices.Concat(folders, reversed(keys))} {
			if descending && order == admin.ByName {
				copy(want, reversed(folders))
			}
			// It goes to the last page, and back to the first.
			q := admin.PageQuery{Sort: order, Descending: descending}
			for step, at := range []int{0, 100, 200, 300, 400, 300, 200, 100, 0} {
				got, page := f.page(admin.FolderQuery{PageQuery: q})
				if !slices.Equal(got, want[at:min(at+100, len(want))]) || page.Offset != int64(at) || page.Total != files+3 || page.Next == "" != (at == 400) || page.Previous == "" != (at == 0) {
					t.Fatalf("%+v at %d: got %q, %+v", q, at, got, page.Paging)
				}
				if q.After, q.Before = page.Next, ""; step >= 4 {
					q.After, q.Before = "", page.Previous
				}
			}
		}
	}
	for _, q := range []admin.PageQuery{{Sort: "colour"}, {Sort: "name", After: "img3"}, {Before: "x//a"}, {After: "1//a", Before: "1//b"}} {
		if _, err := f.Folder(t.Context(), admin.FolderQuery{Bucket: bucket, PageQuery: q}); !errors.Is(err, fault.Invalid) {
			t.Errorf("%+v gives %v", q, err)
		}
	}
}

func TestAFileShowsItsOwnDateEverywhere(t *testing.T) {
	f := open(t, store.Settings{Versioning: store.VersioningEnabled}, 0)
	for key, mtime := range map[string]string{"old": "1234567890.5", "far": "999999999999999", "odd": "yesterday"} {
		f.ok(f.putDated(key, 1, mtime))
		_, err := f.AddSnapshot(admin.SnapshotName{Bucket: bucket, Name: key})
		f.ok(err)
		facts, err := f.Facts(named(key))
		f.ok(err)
		want := facts.Modified
		if key == "old" {
			want = time.Unix(1234567890, 5e8)
		}
		_, byKey := f.page(admin.FolderQuery{Prefix: key})
		_, searched := f.page(admin.FolderQuery{Search: key})
		versions, versionsErr := f.Versions(named(key))
		found, findErr := f.Find(t.Context(), key, admin.PageQuery{})
		past, pastErr := f.Past(t.Context(), admin.PastQuery{Bucket: bucket, Snapshot: key, PageQuery: admin.PageQuery{Sort: admin.ByDate}})
		f.ok(errors.Join(versionsErr, findErr, pastErr))
		then := past.Objects[slices.IndexFunc(past.Objects, func(e admin.PastEntry) bool { return e.Key == key })]
		for i, got := range []time.Time{facts.Date, byKey.Objects[0].Date, searched.Objects[0].Date, versions.Versions[0].Date, found.Entries[0].Date, then.Modified} {
			if !got.Equal(want) {
				t.Errorf("%s has the date %v in view %d, not %v", key, got, i, want)
			}
		}
	}
}

func TestAnUploadKeepsItsDate(t *testing.T) {
	f, date := open(t, store.Settings{}, 0), time.UnixMilli(1234567890123)
	_, err := f.Put(t.Context(), admin.ObjectUpload{Bucket: bucket, Key: "a", Date: date}, strings.NewReader(""), 0)
	f.ok(err)
	if facts, err := f.Facts(named("a")); err != nil || !facts.Date.Equal(date) {
		t.Errorf("got %v, %v", facts.Date, err)
	}
}

// BenchmarkAMillionNames has half its names in ASCII, and half in five other scripts and forms, all in one folder.
func BenchmarkAMillionNames(b *testing.B) {
	f := openOnDisk(b)
	others := []string{"Größe der Straße", norm.NFD.String("Été à Besançon"), "Отпуск на море", "家族の写真アルバム", norm.NFD.String("가족 여행 사진")}
	// A million uploads would take minutes, so the catalogue is given copies of one's record.
	const keyStart, mtime = "O" + bucket + "\x00", "1111111111"
	f.ok(f.putDated("model", 1000, mtime))
	for batch := range 200 {
		f.ok(f.journal.Update(func(tx *offload.Tx) error {
			model, err := tx.Get([]byte(keyStart + "model"))
			for i := batch * 5000; i < (batch+1)*5000; i++ {
				name := "Holiday IMG"
				if i%2 == 1 {
					name = others[i/2%len(others)]
				}
				date := fmt.Append(nil, 1e9+i*7919%1_000_003)
				tx.Set(fmt.Appendf(nil, "%sCamera uploads/%s_%06d.jpg", keyStart, name, i), bytes.Replace(model, []byte(mtime), date, 1))
			}
			return err
		}))
	}
	f.ok(f.journal.Flush(b.Context()))
	for name, q := range map[string]admin.FolderQuery{
		"find digits":      {Search: "2718"},
		"find a tenth":     {Search: "ОТПУСК"},
		"find all":         {Search: ".jpg"},
		"sort by name":     {Prefix: "Camera uploads/", PageQuery: admin.PageQuery{Sort: admin.ByName}},
		"sort backwards":   {Prefix: "Camera uploads/", PageQuery: admin.PageQuery{Sort: admin.ByName, Descending: true}},
		"sort by the date": {Prefix: "Camera uploads/", PageQuery: admin.PageQuery{Sort: admin.ByDate, Descending: true}},
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			began := processTime(b)
			for b.Loop() {
				if keys, _ := f.page(q); len(keys) != 100 {
					b.Fatal(len(keys))
				}
			}
			b.ReportMetric(float64((processTime(b)-began).Milliseconds())/float64(b.N), "cpu-ms/op")
		})
	}
}

// openOnDisk opens a trial pool, since testpool keeps its index in memory.
func openOnDisk(b *testing.B) *fixture {
	f, log, path := &fixture{t: b}, slog.New(slog.DiscardHandler), filepath.Join(b.TempDir(), config.LocalPath)
	f.ok(ops.CreateTrial(b.Context(), path, log))
	cfg, err := config.Load(path)
	f.ok(err)
	box, err := ops.Open(b.Context(), cfg, log)
	f.ok(err)
	b.Cleanup(func() { f.ok(box.Close()) })
	f.Store, f.journal = box.Store, box.Journal.(*offload.Journal)
	service := objects.New(f.Store, account.New(f.Store, account.Credential{}, account.Credential{}, log), nil, log)
	f.Browser = &browse.Browser{Session: service.As(objects.Principal{Key: account.Admin("root")}), Logger: log}
	f.ok(f.Store.CreateBucket(bucket, "root", "", store.Settings{}))
	return f
}

func processTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
