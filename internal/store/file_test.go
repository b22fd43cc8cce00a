package store_test

import (
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"torpor/internal/store"
)

func (f *fixture) lookup(key string) store.FileEntry {
	f.t.Helper()
	entry, err := f.Files().Lookup(bucket, store.BucketID{}, key)
	f.ok(err)
	return entry
}

func (f *fixture) update(key string, change func(*store.File)) store.FileEntry {
	f.t.Helper()
	entry, err := f.Files().Update(bucket, key, store.Guard{}, func(file *store.File) error {
		change(file)
		return nil
	})
	f.ok(err)
	return entry
}

func TestMtimeBothWays(t *testing.T) {
	f := open(t)
	for text, want := range map[string]time.Time{
		"1311234567.123456789": time.Unix(1311234567, 123456789),
		"1311234567.5":         time.Unix(1311234567, 5e8),
		"0":                    time.Unix(0, 0),
		"-0.25":                time.Unix(0, -25e7),
		"-11644473600":         time.Date(1601, 1, 1, 0, 0, 0, 0, time.UTC),
		"99999999999":          time.Unix(99999999999, 0),
	} {
		f.write("s3", store.WriteOptions{Metadata: store.Metadata{User: map[string]string{"mtime": text}}}, nil)
		if got := f.lookup("s3").Modified; !got.Equal(want) {
			t.Errorf("the header %s shows as %v", text, got)
		}
		f.write("file", store.WriteOptions{Metadata: store.Metadata{User: map[string]string{"a": "1", "z": "2"}}}, nil)
		f.update("file", func(file *store.File) { file.Modified = want })
		if o, _ := f.Head(bucket, "file"); !reflect.DeepEqual(o.Metadata.User, map[string]string{"a": "1", "mtime": text, "z": "2"}) {
			t.Errorf("%v shows as %v", want, o.Metadata.User)
		}
	}
	for _, text := range []string{"", "soon", "1e9", "1.2.3", ".5", strings.Repeat("9", 30)} {
		o := f.write("s3", store.WriteOptions{Metadata: store.Metadata{User: map[string]string{"mtime": text}}}, nil)
		if got := f.lookup("s3").Modified; !got.Equal(o.Modified) {
			t.Errorf("the header %q shows as %v, and not as the time of the upload", text, got)
		}
	}
}

func TestAttributesAndIDSurvive(t *testing.T) {
	f := open(t)
	f.write("a", store.WriteOptions{
		Metadata: store.Metadata{ContentType: "text/plain"}, Attributes: store.Attributes{Tags: []store.Tag{{"k", "v"}}},
	}, []byte("bytes"))
	want := store.File{
		ID: f.lookup("a").ID, Mode: syscall.S_IFREG | 0o4750, Owned: true, GID: 7, Xattrs: map[string][]byte{"user.\xff": {}, "user.b": {0}},
		Modified: time.Unix(1, 2).UTC(), Accessed: time.Unix(0, 0).UTC(), Created: time.Unix(-5, 6).UTC(),
	}
	check := func(key string) {
		t.Helper()
		got := f.lookup(key).File
		if want.Changed = got.Changed; !reflect.DeepEqual(got, want) {
			t.Fatalf("%s has %+v, want %+v", key, got, want)
		}
	}
	f.update("a", func(file *store.File) { *file = want })
	check("a")
	d := f.openDraft("a")
	f.writeAt(d, []byte("more"), 5)
	f.ok(second(d.Commit(t.Context(), "a", store.CommitOptions{File: d.Entry().File})))
	d.Close()
	f.ok(second(f.RenameObject(store.ObjectRef{Bucket: bucket, Key: "a"}, "b", store.Guard{}, store.Deletion{})))
	f.ok(second(f.Copy(bucket, "b", store.ObjectRef{Bucket: bucket, Key: "b"}, nil)))
	f.pass(0)
	check("b")
	if o, _ := f.Head(bucket, "b"); o.Metadata.ContentType != "text/plain" || len(o.Tags) != 1 {
		t.Errorf("the edit left %+v", o)
	}
	f.ok(second(f.Copy(bucket, "copy", store.ObjectRef{Bucket: bucket, Key: "b"}, nil)))
	f.put("a", nil)
	if ids := []uint64{f.lookup("a").ID, f.lookup("copy").ID}; slices.Contains(ids, want.ID) {
		t.Errorf("other files have the ID too: %v", ids)
	}
	want.ID = f.lookup("copy").ID
	check("copy")

	_, err := f.Files().Update(bucket, "b", store.Guard{}, func(file *store.File) error {
		file.Xattrs["user.large"] = make([]byte, store.MaxXattrs)
		return nil
	})
	wantError(t, "too many extended attributes", err, store.ErrXattrsTooLarge)
}

func TestFileListing(t *testing.T) {
	f := open(t)
	for _, key := range []string{"both", "both/x", "file", "implicit/deep/x", "marked/x"} {
		f.put(key, []byte("12345"))
	}
	id := f.lookup("marked").ID
	for _, key := range []string{"", "marked/", "file"} {
		f.update(key, func(file *store.File) { file.Mode = 0o700 })
	}
	type shown struct {
		key      string
		mode     uint32
		implicit bool
	}
	want := []shown{
		{"both", syscall.S_IFREG | 0o644, false}, {"both/", syscall.S_IFDIR | 0o755, true}, {"file", syscall.S_IFREG | 0o700, false},
		{"implicit/", syscall.S_IFDIR | 0o755, true}, {"marked/", syscall.S_IFDIR | 0o700, false},
	}
	var got []shown
	for page := (store.FileListing{Truncated: true}); page.Truncated; {
		var err error
		page, err = f.Files().List(bucket, store.Query{Delimiter: "/", After: page.Next, Max: 2})
		f.ok(err)
		for _, entry := range page.Entries {
			if got = append(got, shown{entry.Key, entry.Mode, entry.Implicit}); entry.Key != "both" && !reflect.DeepEqual(entry, f.lookup(entry.Key)) {
				t.Errorf("the listing has %+v, and a lookup %+v", entry, f.lookup(entry.Key))
			}
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if f.lookup("both").Key != "both/" || f.lookup("marked").ID != id || f.lookup("").Mode != syscall.S_IFDIR|0o700 {
		t.Errorf("the folders are %+v, %+v and %+v", f.lookup("both"), f.lookup("marked"), f.lookup(""))
	}
	before := f.update("", func(root *store.File) { root.Modified = time.Unix(1, 0) })
	f.commit(f.newDraft("new"), "new")
	if root := f.lookup(""); !root.Modified.After(before.Modified) {
		t.Errorf("a new file left the root's time at %v", root.Modified)
	}
	wantError(t, "a commit under a folder's name", second(f.newDraft("marked").Commit(t.Context(), "marked", store.CommitOptions{})), store.ErrIsFolder)
	wantError(t, "a prefix of a name", second(f.Files().Lookup(bucket, store.BucketID{}, "fil")), store.ErrNoSuchKey)
}

func TestLockedVersionsOutlastFileChanges(t *testing.T) {
	f := open(t)
	f.configure(func(s *store.Settings) {
		s.Versioning, s.ObjectLock, s.DefaultRetention = store.VersioningEnabled, true, store.DefaultRetention{Mode: store.Compliance, Days: 1}
	})
	first := store.ObjectRef{Bucket: bucket, Key: "a", VersionID: f.put("a", []byte("first")).VersionID}
	f.update("a", func(file *store.File) { file.Mode = 0o600 })
	d := f.openDraft("a")
	f.writeAt(d, []byte("F"), 0)
	f.commit(d, "a")
	f.wantVersion(first, []byte("first"))
	if o, _ := f.Stat(first); o.File().Mode != syscall.S_IFREG|0o644 {
		t.Errorf("the locked version has the mode %o", o.File().Mode)
	}
	versions := f.versions(store.Query{Max: 10})
	for _, v := range versions {
		wantError(t, "deleting a version", f.remove(store.Deletion{Key: "a", VersionID: v.VersionID}).Err, store.ErrLocked)
	}
	if len(versions) != 3 {
		t.Errorf("there are %d versions, want 3", len(versions))
	}
}
