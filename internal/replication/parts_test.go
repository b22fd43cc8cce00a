package replication

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"path"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/minio/minio-go/v7"

	"torpor/internal/admin"
	"torpor/internal/store"
)

// actAsR2 has the site want equal parts and refuse tags. It returns the count of the objects' bytes that were sent to it.
func (s *site) actAsR2() *atomic.Int64 {
	var received atomic.Int64
	s.intercept(func(w http.ResponseWriter, r *http.Request) bool {
		key, id := path.Base(r.URL.Path), r.URL.Query().Get("uploadId")
		refuse := func(status int, code string) bool {
			_, _ = io.Copy(io.Discard, r.Body)
			w.WriteHeader(status)
			fmt.Fprintf(w, "<Error><Code>%s</Code></Error>", code)
			return true
		}
		if r.Method == http.MethodPut && key != probeKey {
			received.Add(r.ContentLength)
		}
		if r.URL.Query().Has("tagging") || r.Header.Get("X-Amz-Tagging")+r.Header.Get("X-Amz-Tagging-Directive") != "" {
			return refuse(http.StatusNotImplemented, "NotImplemented")
		}
		if r.Method == http.MethodPost && id != "" {
			listing, _ := s.store.ListParts(store.UploadRef{Bucket: bucket, Key: key, ID: id}, 0, store.MaxPage)
			for i, part := range listing.Parts {
				if first := listing.Parts[0].Size; part.Size != first && (i < len(listing.Parts)-1 || part.Size > first) {
					return refuse(http.StatusBadRequest, "InvalidPart")
				}
			}
		}
		return false
	})
	return &received
}

func (s *site) bytesOf(key string) []byte {
	s.t.Helper()
	r, err := s.store.OpenObject(store.ObjectRef{Bucket: bucket, Key: key})
	must(s.t, err)
	defer r.Close()
	data, err := io.ReadAll(r.Section(s.t.Context(), store.Range{Length: r.Object.Size}))
	must(s.t, err)
	return data
}

func TestATargetThatWantsEqualPartsAndNoTags(t *testing.T) {
	const part = store.MinPartSize
	source, target := newPair(t, true)
	received := target.actAsR2()
	for _, c := range []struct {
		key  string
		do   func(key string)
		sent int64
	}{
		{"the first", func(key string) { source.putParts(key, part, part+1) }, 2 * (2*part + 1)},
		{"the next", func(key string) { source.putParts(key, part, part+2) }, 2*part + 2},
		{"renamed", func(key string) { source.rename("the next", key) }, 0},
	} {
		c.do(c.key)
		source.catchUp()
		if sent := received.Swap(0); sent != c.sent || !bytes.Equal(source.bytesOf(c.key), target.bytesOf(c.key)) || target.uploads() > 0 {
			t.Errorf("%s: sent %d bytes, want %d; %d uploads are left", c.key, sent, c.sent, target.uploads())
		}
	}

	source.putWith("tagged", 100, store.WriteOptions{Attributes: store.Attributes{Tags: []store.Tag{{Key: "k", Value: "v"}}}})
	source.awaitRefusals(1)
	received.Store(0)
	source.retry()
	source.await("the retry", func(r admin.Replication) bool { return !r.Retrying })
	if text := source.awaitRefusals(1); received.Load() > 0 || !strings.Contains(text, "NotImplemented") {
		t.Errorf("sent %d bytes again for %s", received.Load(), text)
	}
}

func TestPlainPartsKeepToEveryStoresRules(t *testing.T) {
	for size, count := range map[int64]int{minPlainPart: 0, minPlainPart + 1: 2, maxPut: 80, 1 << 40: 1000, 5 << 40: 1280} {
		parts := plainParts(size)
		if len(parts) != count || !areEqual(parts) || count > 0 && parts[count-1].Offset+parts[count-1].Length != size {
			t.Errorf("%d bytes have %d parts, want %d equal ones", size, len(parts), count)
		}
	}
}

func TestAPartOfAnotherCutIsNotResumed(t *testing.T) {
	parts := cut(25, 10)
	if !fit(map[int]minio.ObjectPart{1: {Size: 10}}, parts) ||
		fit(map[int]minio.ObjectPart{1: {Size: 7}, 2: {Size: 10}}, parts) || fit(map[int]minio.ObjectPart{2: {Size: 10}}, parts) {
		t.Error("only the first parts of the same cut may be kept")
	}
}
