package replication

import (
	"fmt"
	"io"
	"net/http"
	"path"
	"strings"
	"sync/atomic"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/store"
)

func (s *site) awaitRefusals(n int64) string {
	s.t.Helper()
	return fmt.Sprint(s.await("only refusals to be left", func(r admin.Replication) bool {
		return !r.Scanning && r.PendingObjects == n && r.RefusedObjects == n && len(r.Refused) == int(n)
	}).Refused)
}

// "rclone serve s3" is such a store.
func TestAStoreThatOverlooksTaggingKeepsItsObjects(t *testing.T) {
	source, target := newPair(t, false)
	source.put("plain", 10)
	source.put("tagged", 10)
	source.catchUp()
	var destroyed atomic.Bool
	target.intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if !r.URL.Query().Has("tagging") {
			return false
		}
		destroyed.CompareAndSwap(false, r.Method != http.MethodGet)
		o, _ := target.store.HeadObject(store.ObjectRef{Bucket: bucket, Key: path.Base(r.URL.Path)})
		w.Header().Set("ETag", `"`+o.ETag+`"`)
		_, _ = io.WriteString(w, "<Tagging/>")
		return true
	})
	source.tag("tagged", store.Tag{Key: "k", Value: "v"})
	_, err := source.Remove(t.Context(), bucket)
	must(t, err)
	source.replicate(target, admin.NewReplication{})
	source.await("an outcome", func(r admin.Replication) bool { return !r.Scanning && r.PendingObjects == r.RefusedObjects })
	if destroyed.Load() {
		t.Fatal("an object was overwritten with its tags, or deleted")
	}
	if text := source.awaitRefusals(1); !strings.Contains(text, "tagged it has tags") {
		t.Error(text)
	}
}

func TestTagsNeedNoRightToReadThem(t *testing.T) {
	source, target := newPair(t, false)
	target.refuse(func(r *http.Request) bool { return r.Method == http.MethodGet && r.URL.Query().Has("tagging") })
	source.put("key", 10)
	source.catchUp()
	source.tag("key", store.Tag{Key: "k", Value: "v"})
	source.catchUp()
	source.wantCopied(target, "key")
}

func TestKeysThatATargetWouldChangeAreRefused(t *testing.T) {
	untidy, climbing := []string{"a//b", "/a", "/", `a\b`, "a/./b", "a/c/../b", "a/.", "full/"}, []string{"../other/a", "a/../..", `..\a`}
	for name, c := range map[string]struct {
		status        int
		reply         string
		sent, refused []string
	}{
		"Torpor":    {sent: untidy, refused: climbing},
		"SeaweedFS": {http.StatusOK, probeKey + "/a/b", nil, append(untidy, climbing...)},
		"MinIO":     {http.StatusBadRequest, "", untidy, climbing},
	} {
		t.Run(name, func(t *testing.T) {
			source, target := newPair(t, true)
			var deletions atomic.Int64
			target.intercept(func(w http.ResponseWriter, r *http.Request) bool {
				if r.Method == http.MethodDelete && r.URL.RawQuery == "" {
					deletions.Add(1)
				}
				if c.status == 0 || r.Method != http.MethodPost || !strings.HasSuffix(r.URL.Path, untidyProbeKey) {
					return false
				}
				w.WriteHeader(c.status)
				fmt.Fprintf(w, "<Result><Key>%s</Key><UploadId>1</UploadId></Result>", c.reply)
				return true
			})
			sent := append([]string{"a/b", "a..b/...", ".a"}, c.sent...)
			for _, key := range append(sent, c.refused...) {
				source.put(key, 10)
			}
			source.put("empty/", 0)
			source.awaitRefusals(int64(len(c.refused)))
			source.wantCopied(target, append(sent, "empty/")...)

			var folders int64 // The deletion of one names no other key, whatever bytes it had.
			for _, key := range c.refused {
				if source.delete(key); key == "full/" {
					folders++
				}
			}
			if source.catchUp(); deletions.Load() != folders || target.uploads() > 0 {
				t.Errorf("the target got %d deletions, and has %d uploads", deletions.Load(), target.uploads())
			}
		})
	}
}

func TestAPageThatIsNoStoreTakesNothing(t *testing.T) {
	source, target := newPair(t, false)
	target.intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		_, _ = io.WriteString(w, "<html>Back soon</html>")
		return true
	})
	source.put("key", 10)
	if r := source.await("an outcome", func(r admin.Replication) bool { return r.CaughtUp() || r.LastError != "" }); r.CaughtUp() {
		t.Fatal("the object counts as sent")
	}
}

func TestAStoreThatTakesNoBytesIsDownUnlessItIsFull(t *testing.T) {
	for status, down := range map[int]bool{http.StatusInternalServerError: true, http.StatusInsufficientStorage: false, http.StatusForbidden: false} {
		t.Run(http.StatusText(status), func(t *testing.T) {
			source, target := newPair(t, false)
			target.intercept(func(w http.ResponseWriter, r *http.Request) bool {
				if r.Method == http.MethodPut {
					w.WriteHeader(status)
				}
				return r.Method == http.MethodPut
			})
			source.put("key", 10)
			r := source.await("an outcome", func(r admin.Replication) bool { return r.RefusedObjects > 0 || r.LastError != "" })
			if (r.RefusedObjects == 0) != down || target.uploads() > 0 {
				t.Errorf("%+v, with %d uploads", r, target.uploads())
			}
		})
	}
}

func TestAnUploadIsAbortedWhenItsKeyComesBackFromTheTarget(t *testing.T) {
	source, target := newPair(t, false)
	var down atomic.Bool
	target.refuse(func(r *http.Request) bool {
		down.CompareAndSwap(false, r.URL.Query().Has("partNumber"))
		return down.Load()
	})
	source.putParts("film", 10)
	source.awaitFailure()
	theirs, err := target.store.Bucket(bucket)
	must(t, err)
	source.putWith("film", 20, store.WriteOptions{Guard: store.Guard{Via: store.Via{theirs.ID}}})
	target.comeBack()
	source.retry()
	if source.catchUp(); target.uploads() > 0 {
		t.Error("the upload is left")
	}
}
