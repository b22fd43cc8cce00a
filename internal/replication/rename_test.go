package replication

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"syscall"
	"testing"
	"time"

	"torpor/internal/admin"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
)

func (s *site) rename(from, to string) {
	s.t.Helper()
	must(s.t, s.store.Files().Rename(bucket, from, to, store.RenameOptions{Replace: true, Allow: func(store.Object, string) error { return nil }}))
}

func TestRenameIsCopiedWithinTheTarget(t *testing.T) {
	source, target := newPair(t, true)
	var moved []string
	for i := range 20 {
		source.put(fmt.Sprint("z old/ä+", i), 1000)
		moved = append(moved, fmt.Sprint("zz/ä+", i))
	}
	source.tag("z old/ä+0", store.Tag{Key: "k", Value: "v"})
	source.putParts("film", store.MinPartSize, 10)
	source.put("log.0", 10)
	source.put("log.1", 20)
	source.catchUp()
	source.chill()

	// Each old key's entry comes before its heir's, and one is renamed twice.
	target.goDown()
	source.rename("z old", "z twice")
	source.rename("z twice", "zz")
	source.rename("film", "movie")
	source.rename("log.1", "log.2")
	source.rename("log.0", "log.1")
	source.put("log.0", 30)
	source.awaitFailure()
	target.comeBack()
	source.retry()
	source.catchUp()
	source.wantCopied(target, append(moved, "movie", "log.0", "log.1", "log.2")...)
	if source.wantNoColdIO(); target.has("z old/ä+0") || target.has("film") {
		t.Error("an old key is left")
	}
}

func TestRenameOutlastsATargetThatRefusesEverything(t *testing.T) {
	source, target := newPair(t, true)
	source.put("old", 1000)
	source.catchUp()
	source.chill()
	target.goDown()
	source.rename("old", "new")
	source.awaitFailure()
	target.comeBack()
	source.retry()
	source.catchUp()
	source.wantCopied(target, "new")
	source.wantNoColdIO()
}

func TestRenameSendsTheBytesIfTheTargetCannotCopy(t *testing.T) {
	for name, spoil := range map[string]func(target *site){
		"other bytes": func(target *site) { target.put("old", 1000) },
		"no bytes":    func(target *site) { target.delete("old") },
		"no right": func(target *site) {
			target.refuse(func(r *http.Request) bool { return r.Header.Get("X-Amz-Copy-Source") != "" })
		},
		"an error with 200": func(target *site) {
			target.intercept(func(w http.ResponseWriter, r *http.Request) bool {
				if r.Header.Get("X-Amz-Copy-Source") == "" {
					return false
				}
				fmt.Fprint(w, "<Error><Code>InternalError</Code></Error>")
				return true
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			source, target := newPair(t, false)
			source.put("old", 1000)
			source.catchUp()
			spoil(target)
			source.rename("old", "new")
			source.catchUp()
			source.wantCopied(target, "new")
		})
	}
}

func TestTargetGetsNoChangeThatACrashTakesBack(t *testing.T) {
	source, target := newPair(t, true)
	source.put("old", 10)
	source.catchUp()
	target.intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodDelete { // The power fails as the target hears of it.
			for _, d := range source.box.Hot {
				d.SetHook(func(fakedisk.Op, string) error { return syscall.EIO })
			}
		}
		return false
	})
	must(t, source.store.Files().Remove(bucket, store.BucketID{}, store.Deletion{Key: "old"}))
	source.await("the deletion", func(admin.Replication) bool { return !target.has("old") })
	source.stop()
	for _, d := range source.box.Hot {
		d.Crash(rand.New(rand.NewPCG(1, 1)))
		d.SetHook(nil)
	}
	target.comeBack()
	if source.start(); source.has("old") {
		t.Error("the target has deleted an object that the source has")
	}
}

func TestANewTimeIsCopiedWithinTheTarget(t *testing.T) {
	source, target := newPair(t, false)
	source.put("photo", 1000)
	source.catchUp()
	source.chill()
	_, err := source.store.Files().Update(bucket, "photo", store.Guard{}, func(f *store.File) error {
		f.Modified = time.Unix(1300000000, 0)
		return nil
	})
	must(t, err)
	source.catchUp()
	source.wantCopied(target, "photo")
	source.wantNoColdIO()
}

// edit changes a byte in place.
func (s *site) edit(key string, to byte) {
	s.t.Helper()
	draft, err := s.store.Files().Open(store.ObjectRef{Bucket: bucket, Key: key})
	must(s.t, err)
	defer draft.Close()
	must(s.t, draft.WriteAt(s.t.Context(), []byte{to}, 5))
	_, err = draft.Commit(s.t.Context(), key, store.CommitOptions{File: draft.Entry().File})
	must(s.t, err)
}

func TestAnEditedFileIsCopiedWithinTheTarget(t *testing.T) {
	source, target := newPair(t, true)
	etag := func(key string) string {
		o, err := target.store.HeadObject(store.ObjectRef{Bucket: bucket, Key: key})
		must(t, err)
		return o.ETag
	}
	source.put("a", 1000)
	source.edit("a", 1)
	source.catchUp()
	want := etag("a")
	source.chill()
	for _, names := range [][2]string{{"a", "b"}, {"b", "c"}} {
		source.rename(names[0], names[1])
		source.catchUp()
	}
	if source.wantNoColdIO(); etag("c") != want {
		t.Error("the target has copied other bytes")
	}

	target.edit("c", 2) // It keeps its size and its note.
	source.rename("c", "d")
	source.awaitWaiting(1)
	if target.has("d") {
		t.Error("the target has copied bytes that were changed there")
	}
}
