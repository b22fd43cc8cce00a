package store_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"torpor/internal/store"
)

func allowAll(store.Object, string) error { return nil }

func (f *fixture) rename(from, to string) error {
	return f.Files().Rename(bucket, from, to, store.RenameOptions{Replace: true, Allow: allowAll})
}

func (f *fixture) makeName(key string, kind uint32) error {
	return second(f.Files().Create(bucket, key, store.Guard{}, "", store.File{Mode: kind | 0o700}))
}

func (f *fixture) entryAt(key string) store.FileEntry {
	f.t.Helper()
	entry, err := f.Files().Lookup(bucket, store.BucketID{}, key)
	f.ok(err)
	return entry
}

func (f *fixture) keysUnder(prefix string) (keys []string) {
	for page := (store.Listing{Truncated: true}); page.Truncated; {
		var err error
		if page, err = f.List(bucket, store.Query{Prefix: prefix, After: page.Next, Max: store.MaxPage}); err != nil {
			f.t.Error(err)
		}
		for _, o := range page.Objects {
			keys = append(keys, o.Key)
		}
	}
	return keys
}

func (f *fixture) fillFolder(folder string, files int) {
	f.ok(f.makeName(folder, syscall.S_IFDIR))
	for i := range files {
		f.ok(f.makeName(fmt.Sprintf("%s/IMG_%06d.jpg", folder, i), syscall.S_IFREG))
	}
}

func TestNames(t *testing.T) {
	const before = "dir/sub/f empty/ file full/ odd//x other"
	for _, c := range []struct {
		request string
		err     error
		after   string
	}{
		{"mkdir new", nil, "dir/sub/f empty/ file full/ new/ odd//x other"},
		{"touch dir/g", nil, "dir/ dir/g dir/sub/f empty/ file full/ odd//x other"},
		{"mkdir file", store.ErrExists, before},
		{"touch dir", store.ErrExists, before},
		{"touch none/f", store.ErrNoSuchKey, before},
		{"mkdir " + strings.Repeat("x", store.MaxKeyLength), store.ErrKeyTooLong, before},
		{"rm dir/sub/f", nil, "dir/sub/ empty/ file full/ odd//x other"},
		{"rm dir", store.ErrIsFolder, before},
		{"rm none", store.ErrNoSuchKey, before},
		{"rmdir empty", nil, "dir/sub/f file full/ odd//x other"},
		{"rmdir dir", store.ErrNotEmpty, before},
		{"rmdir odd", store.ErrNotEmpty, before},
		{"rmdir full", store.ErrNotEmpty, before},
		{"rmdir file", store.ErrNotFolder, before},
		{"mv file other", nil, "dir/sub/f empty/ full/ odd//x other"},
		{"mv-n file other", store.ErrExists, before},
		{"mv file file", nil, before},
		{"mv file empty", store.ErrIsFolder, before},
		{"mv file none/f", store.ErrNoSuchKey, before},
		{"mv none file", store.ErrNoSuchKey, before},
		{"mv dir/sub sub", nil, "dir/ empty/ file full/ odd//x other sub/f"},
		{"mv dir empty", nil, "empty/sub/f file full/ odd//x other"},
		{"mv-n dir empty", store.ErrExists, before},
		{"mv empty dir", store.ErrNotEmpty, before},
		{"mv dir/sub dir", store.ErrNotEmpty, before},
		{"mv dir file", store.ErrNotFolder, before},
		{"mv dir dir/sub/in", store.ErrIntoItself, before},
		{"mv dir " + strings.Repeat("x", store.MaxKeyLength-5), store.ErrKeyTooLong, before},
	} {
		t.Run(fmt.Sprintf("%.20s", c.request), func(t *testing.T) {
			f := openSerial(t)
			for key := range strings.FieldsSeq(before) {
				f.put(key, []byte(strings.TrimPrefix(key, "empty/")))
			}
			var err error
			switch words := strings.Fields(c.request); words[0] {
			case "mkdir":
				err = f.makeName(words[1], syscall.S_IFDIR)
			case "touch":
				err = f.makeName(words[1], syscall.S_IFREG)
			case "rm":
				err = f.Files().Remove(bucket, store.BucketID{}, store.Deletion{Key: words[1]})
			case "rmdir":
				err = f.Files().RemoveFolder(bucket, store.BucketID{}, store.Deletion{Key: words[1]})
			default:
				err = f.Files().Rename(bucket, words[1], words[2], store.RenameOptions{Replace: words[0] == "mv", Allow: allowAll})
			}
			if wantError(t, "the request", err, c.err); strings.Join(f.keysUnder(""), " ") != c.after {
				t.Errorf("the keys are %q, want %s", f.keysUnder(""), c.after)
			}
		})
	}
}

func TestRenameKeepsTheFileAndWakesNothing(t *testing.T) {
	for _, settings := range []store.Settings{{}, {Versioning: store.VersioningEnabled, Encrypt: true}} {
		f := openSerial(t)
		f.configure(func(s *store.Settings) { *s = settings })
		f.fillFolder("old", 600)
		f.put("old/photo", []byte("photo"))
		wakes, folder, photo := f.sleep(), f.entryAt("old"), f.entryAt("old/photo")
		f.ok(f.rename("old", "new"))
		f.ok(f.rename("new/photo", "photo"))
		if got := f.entryAt("photo"); got.ID != photo.ID || !got.Modified.Equal(photo.Modified) || got.ETag != photo.ETag {
			t.Errorf("%+v has become %+v", photo, got)
		}
		if got := f.entryAt("new"); got.ID != folder.ID || !got.Modified.After(folder.Modified) {
			t.Errorf("%+v has become %+v, having lost a file", folder, got)
		}
		if old, moved := len(f.keysUnder("old")), len(f.keysUnder("new")); old > 0 || moved != 601 || wakes() > 0 {
			t.Errorf("%d keys are left and %d have moved, with %d wakes", old, moved, wakes())
		}
		f.wantBytes("photo", []byte("photo"))
	}
}

func TestFileOutlastsAFolderThatGoesWhileItIsOpen(t *testing.T) {
	f := openSerial(t)
	f.put("inbox/last", nil)
	draft, err := f.Files().New(bucket, store.BucketID{}, "inbox/scan")
	f.ok(err)
	defer draft.Close()
	f.ok(draft.WriteAt(t.Context(), []byte("scan"), 0))
	f.remove(store.Deletion{Key: "inbox/last"})
	f.ok(second(draft.Commit(t.Context(), "inbox/scan", store.CommitOptions{})))
	f.wantBytes("inbox/scan", []byte("scan"))
}

func TestRenamedFolderSharesNoIDWithItsSuccessor(t *testing.T) {
	f := openSerial(t)
	f.put("inbox/scan", nil)
	f.ok(f.makeName("inbox/note", syscall.S_IFREG))
	f.ok(f.rename("inbox", "done"))
	if f.put("inbox/scan", nil); f.entryAt("inbox").ID == f.entryAt("done").ID {
		t.Error("two folders have one ID")
	}
}

func TestOneKeyRefusesTheWholeRename(t *testing.T) {
	for _, files := range []int{3, 600} {
		f := openSerial(t)
		f.configure(func(s *store.Settings) {
			*s = store.Settings{Versioning: store.VersioningEnabled, ObjectLock: true, Quota: 15}
		})
		f.fillFolder("old", files)
		last := "old/" + strings.Repeat("z", 1000)
		held := f.write(last, store.WriteOptions{Attributes: store.Attributes{LegalHold: store.HoldOn}}, make([]byte, 10))
		before := f.keysUnder("")
		wantError(t, "a long key", f.rename("old", strings.Repeat("n", 24)), store.ErrKeyTooLong)
		wantError(t, "a right", f.Files().Rename(bucket, "old", "new", store.RenameOptions{Allow: func(o store.Object, _ string) error {
			if o.Key == last {
				return errors.ErrUnsupported
			}
			return nil
		}}), errors.ErrUnsupported)
		if !slices.Equal(f.keysUnder(""), before) {
			t.Fatal("a refused rename has moved keys")
		}
		f.ok(f.rename("old", "new"))
		f.wantVersion(store.ObjectRef{Bucket: bucket, Key: last, VersionID: held.VersionID}, make([]byte, 10))
	}
}

func TestLargeRenameLocksOnlyItsTwoNames(t *testing.T) {
	f := open(t)
	f.ok(f.makeName("top", syscall.S_IFDIR))
	f.fillFolder("top/old", 600)
	const last = "/IMG_000599.jpg"
	var others sync.WaitGroup
	var halfway sync.Once
	begun := make(chan struct{})
	f.WatchNames(func(_, key string, _ bool) {
		if strings.HasPrefix(key, "top/new/IMG") {
			halfway.Do(func() {
				close(begun)
				// These would never return if they waited for the rename.
				f.put("top/beside", nil)
				f.ok(f.makeName("top/too", syscall.S_IFREG))
				f.entryAt("top")
				time.Sleep(20 * time.Millisecond) // The others may meet the lock, but must be right even if they don't.
			})
		}
	})
	for _, check := range []func() error{
		func() error { return second(f.Stat(store.ObjectRef{Bucket: bucket, Key: "top/new" + last})) },
		func() error {
			draft, err := f.Files().Open(store.ObjectRef{Bucket: bucket, Key: "top/new" + last})
			if err == nil {
				draft.Close()
			}
			return err
		},
		func() error {
			if left := f.keysUnder("top/o"); len(left) > 0 {
				return fmt.Errorf("%d keys show under the old name", len(left))
			}
			return nil
		},
		func() error {
			results, err := f.DeleteObjects(bucket, store.BucketID{}, []store.Deletion{{Key: "none"}, {Key: "top/new/IMG_000598.jpg"}})
			if len(results) != 2 {
				return errors.Join(err, fmt.Errorf("two deletions have %d results", len(results)))
			}
			return err
		},
	} {
		others.Go(func() {
			<-begun
			if err := check(); err != nil {
				t.Error(err)
			}
		})
	}
	f.ok(f.rename("top/old", "top/new"))
	if others.Wait(); len(f.keysUnder("top/new/")) != 600 {
		t.Errorf("the folder has %d keys, want its marker and 599 files", len(f.keysUnder("top/new/")))
	}
}
