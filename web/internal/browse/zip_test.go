package browse_test

import (
	"archive/zip"
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"torpor/internal/account"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/web/internal/browse"
)

const zipNotes = "About this zip.txt"

// unzip returns the contents by name, and the headers.
func (f *fixture) unzip(prefix string, names ...string) (map[string]string, []*zip.File) {
	f.t.Helper()
	w := httptest.NewRecorder()
	f.ok(f.Zip(w, httptest.NewRequest(http.MethodGet, "/", nil), browse.Selection{Bucket: bucket, Prefix: prefix, Names: names}))
	z, err := zip.NewReader(bytes.NewReader(w.Body.Bytes()), int64(w.Body.Len()))
	f.ok(err)
	contents := map[string]string{}
	for _, file := range z.File {
		r, err := file.Open()
		f.ok(err)
		content, err := io.ReadAll(r)
		f.ok(err)
		if _, twice := contents[file.Name]; twice {
			f.t.Errorf("%q is in the zip twice", file.Name)
		}
		contents[file.Name] = string(content)
	}
	return contents, z.File
}

func (f *fixture) putNamed(keys ...string) {
	for _, key := range keys {
		_, err := f.Store.PutObject(f.t.Context(), bucket, key, store.WriteOptions{}, store.Body{Reader: strings.NewReader(key), Size: int64(len(key))})
		f.ok(err)
	}
}

func TestAZipHasTheFolderOrTheSelection(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.putNamed("other", "trip/Zürich.txt", "trip/a", "trip/ab", "trip/day/b", "trips")
	_, err := f.Store.Files().Create(bucket, "trip/empty", store.Guard{}, "root", store.File{Mode: syscall.S_IFDIR | 0o755})
	f.ok(err)
	taken := time.Date(2009, 5, 6, 7, 8, 9, 0, time.UTC)
	_, err = f.Session.Files().Update(bucket, "trip/Zürich.txt", func(file *objects.File) error {
		file.Modified = taken
		return nil
	})
	f.ok(err)

	got, files := f.unzip("trip/")
	if want := map[string]string{"Zürich.txt": "trip/Zürich.txt", "a": "trip/a", "ab": "trip/ab", "day/b": "trip/day/b", "empty/": ""}; !maps.Equal(got, want) {
		t.Errorf("the folder's zip has %q", got)
	}
	if first := files[0]; !first.Modified.Equal(taken) || first.Flags&0x800 == 0 {
		t.Errorf("%s is dated %v, and has the flags %#x", first.Name, first.Modified, first.Flags)
	}
	if got, _ = f.unzip("trip/", "day/b", "a", "day/", "a"); !maps.Equal(got, map[string]string{"a": "trip/a", "day/b": "trip/day/b"}) {
		t.Errorf("the selection's zip has %q", got)
	}
	f.refused(f.CheckZip(browse.Selection{Bucket: bucket, Prefix: "trip"}), fault.Invalid, "no folder")
	f.refused(f.CheckZip(browse.Selection{Bucket: bucket, Prefix: "gone/"}), fault.NotFound, "not there")
	f.refused(f.CheckZip(browse.Selection{Bucket: bucket, Names: []string{"oth"}}), fault.NotFound, "not there")

	f.fill(objects.MaxPage+1, func(i int) string { return "many/" + time.Duration(i).String() })
	if got, _ = f.unzip("many/"); len(got) != objects.MaxPage+1 {
		t.Errorf("the zip of more than a page has %d files", len(got))
	}
}

func TestAWholeSharesZipHasItsName(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	_, err := account.New(f.Store, account.Credential{}, account.Credential{}, f.Logger).Users.SetShare(account.Share{Name: "Our Photos", Bucket: bucket})
	f.ok(err)
	w := httptest.NewRecorder()
	f.ok(f.Zip(w, httptest.NewRequest(http.MethodHead, "/", nil), browse.Selection{Bucket: bucket}))
	if got := w.Header().Get("Content-Disposition"); !strings.Contains(got, `"Our Photos.zip"`) {
		t.Errorf("it is sent as %s", got)
	}
}

func TestAZipDatesAFileFromBefore1980(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.ok(f.putDated("wedding.jpg", 1, "170000000"))
	_, files := f.unzip("")
	onWindows := files[0].ModTime() // It reads the older field alone.
	if files[0].Modified.Unix() != 170000000 || onWindows.Year() != 1980 {
		t.Errorf("it is dated %v, and on Windows %v", files[0].Modified, onWindows)
	}
}

func TestAZipKeepsEveryKeyWithinItsFolder(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	keys := []string{
		"../a", "/a", "a//b", "a", "a/b", `..\a`, ".._a", "C:/a", "C:a", "./a", ".. /a", "_.._/a", "_.._", "marker/", "line\nbreak", zipNotes,
		strings.Repeat("é", 200) + "1", strings.Repeat("é", 200) + "2",
	}
	f.putNamed(keys...)
	_, err := f.Store.Files().Create(bucket, "link", store.Guard{}, "root", store.File{Mode: syscall.S_IFLNK | 0o777, Target: "/etc"})
	f.ok(err)
	got, _ := f.unzip("")
	found := map[string]bool{}
	for name, content := range got {
		found[content] = true
		if !filepath.IsLocal(name) || filepath.Clean(name) != name || strings.ContainsAny(name, "\\:\n") || len(name) > 255 {
			t.Errorf("%q is no safe name", name)
		}
		for other := range got {
			if strings.HasPrefix(other, name+"/") {
				t.Errorf("%q is both a file and a folder", name)
			}
		}
	}
	for _, key := range keys {
		if !found[key] {
			t.Errorf("%q is not in the zip", key)
		}
	}
	notes := got["About this zip (2).txt"]
	if len(got) != len(keys)+1 || !strings.Contains(notes, `"../a" is here as`) || !strings.Contains(notes, `"link" is left out`) {
		t.Errorf("the zip has %d files, and these notes: %s", len(got), notes)
	}
}

// firstWrite runs a function as a reply begins.
type firstWrite struct {
	*httptest.ResponseRecorder
	run func()
}

func (w *firstWrite) Write(p []byte) (int, error) {
	if w.Body.Len() == 0 {
		w.run()
	}
	return w.ResponseRecorder.Write(p)
}

func TestAZipThatFailsMidwayIsAborted(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.putNamed("b")
	f.ok(f.journal.Flush(t.Context()))
	f.ok(f.put("a", strings.Repeat("x", 200_000)))
	w := &firstWrite{httptest.NewRecorder(), func() {
		for _, d := range f.box.Cold {
			d.Wipe()
		}
	}}
	defer func() {
		if p := recover(); p != http.ErrAbortHandler { //nolint:errorlint // net/http compares it so
			t.Errorf("the zip ended with %v", p)
		}
		if _, err := zip.NewReader(bytes.NewReader(w.Body.Bytes()), int64(w.Body.Len())); err == nil {
			t.Error("the part that was sent passes for a zip")
		}
	}()
	f.ok(f.Zip(w, httptest.NewRequest(http.MethodGet, "/", nil), browse.Selection{Bucket: bucket}))
}

func TestZipsShareBoundedMemory(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.putNamed("a")
	release, _ := f.Session.Reserve(126 << 20)
	f.refused(f.CheckZip(browse.Selection{Bucket: bucket}), fault.Unavailable, "fewer folders")
	release()
	f.unzip("")
	if _, ok := f.Session.Reserve(128 << 20); !ok {
		t.Error("a zip has kept its memory")
	}
}

func TestAZipLeavesOutWhatItsCallerMayNotRead(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	f.putNamed("open", "private")
	f.ok(f.Session.SetPolicy(bucket, []byte(`{"Version": "2012-10-17", "Statement": {"Effect": "Deny", "Principal": "*",
		"Action": "s3:GetObject", "Resource": "arn:aws:s3:::photos/private"}}`)))
	if got, _ := f.unzip(""); len(got) != 2 || got["open"] != "open" || !strings.Contains(got[zipNotes], `"private" is left out`) {
		t.Errorf("the zip has %q", got)
	}
}
