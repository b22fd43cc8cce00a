package replication

import (
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/crypt"
	"torpor/internal/fault"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/spindown"
)

func TestChangesArriveWithoutColdIO(t *testing.T) {
	source, target := newPair(t, true)
	source.chill()
	const odd = "a b/ü?#%2F+&/../x"
	source.putWith(odd, 1000, store.WriteOptions{
		Metadata: store.Metadata{
			ContentType: "text/plain", ContentEncoding: "gzip", ContentDisposition: "inline", ContentLanguage: "de", CacheControl: "no-cache",
			Expires: "never", User: map[string]string{"expires": "soon", "who": "two  spaces"},
		},
		Attributes: store.Attributes{Tags: []store.Tag{{Key: "city", Value: "Zürich"}, {Key: "z", Value: ""}}},
	})
	source.putWith("sealed", 200_000, store.WriteOptions{Encryption: store.SSES3, Attributes: store.Attributes{Tags: []store.Tag{{Key: "a", Value: "b c+d"}}}})
	source.put("empty", 0)
	source.put("doomed", 1)
	source.putParts("film", store.MinPartSize+1, 7)
	_, err := source.store.CopyObject(t.Context(), bucket, "copy", store.ObjectRef{Bucket: bucket, Key: "film"}, store.CopyOptions{KeepMetadata: true, KeepTags: true})
	must(t, err)
	source.catchUp()
	source.wantCopied(target, odd, "sealed", "empty", "doomed", "film", "copy")

	source.tag("sealed")
	source.tag(odd, store.Tag{Key: "city", Value: "Genève"})
	source.tag("film", store.Tag{Key: "seen", Value: "yes"})
	source.delete("doomed")
	source.catchUp()
	source.wantCopied(target, odd, "sealed", "film")
	if target.has("doomed") || target.has(probeKey) || target.uploads() > 0 {
		t.Error("the target has a deleted object, a probe or an upload")
	}
	source.wantNoColdIO()
}

func TestDeletesStayHomeUnlessAskedFor(t *testing.T) {
	source, target := newPair(t, false)
	source.put("sent", 10)
	source.catchUp()
	target.goDown()
	source.put("unsent", 10)
	source.awaitFailure()
	source.delete("sent", "unsent")
	target.comeBack()
	source.retry()
	source.await("the outage to end", func(r admin.Replication) bool { return r.CaughtUp() && r.FailingSince.IsZero() })
	if !target.has("sent") || target.has("unsent") {
		t.Error("the target should have what was sent, and only that")
	}
}

func TestAWriteOutlastsAPowerCutAndAnOutage(t *testing.T) {
	source, target := newPair(t, false)
	target.goDown()
	source.put("a", 300_000)
	source.put("b", 5)
	source.awaitFailure()
	source.Stop()
	crashed := slices.Clone(source.box.Hot)
	for i, d := range crashed {
		crashed[i] = d.Clone()
		crashed[i].Crash(rand.New(rand.NewPCG(1, uint64(i))))
	}
	source.stop()
	source.box.Hot = crashed
	source.start()
	status := source.awaitFailure()
	if status.PendingObjects != 2 || status.PendingBytes != 300_005 || status.Oldest.IsZero() || !strings.Contains(status.LastError, "403") {
		t.Fatalf("%+v", status)
	}
	target.comeBack()
	source.catchUp() // With no help.
	source.wantCopied(target, "a", "b")

	shown, err := json.Marshal(status)
	must(t, err)
	source.Stop()
	if text := string(shown) + source.log.text.String(); strings.Contains(text, secretKey) || !strings.Contains(text, "(secret)") {
		t.Errorf("the secret that the target repeated is not withheld:\n%s", text)
	}
}

func TestAWriteDuringItsKeysSendIsNotLost(t *testing.T) {
	source, target := newPair(t, false)
	sending, overwritten := make(chan struct{}), make(chan struct{})
	var once sync.Once
	target.intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut {
			once.Do(func() {
				close(sending)
				<-overwritten
			})
		}
		return false
	})
	source.put("key", 10)
	<-sending
	source.put("key", 20)
	source.put("other", 30)
	close(overwritten)
	source.catchUp()
	source.wantCopied(target, "key", "other")
}

// coldBucket returns a source whose cache is on but empty, with two objects on one sleeping disk.
func coldBucket(t *testing.T) (source, target *site) {
	t.Parallel()
	target, source = newTargetSite(t), newSite(t)
	source.put("a", 600_000)
	source.put("b", 10)
	source.chill()
	source.stop()
	source.box.Config.CacheSize = 64 << 20
	source.start()
	source.chill()
	return source, target
}

func TestColdObjectsWaitForTheirDisk(t *testing.T) {
	source, target := coldBucket(t)
	source.replicate(target, admin.NewReplication{})
	source.awaitWaiting(2)
	source.put("fresh", 10)
	source.awaitWaiting(2)
	source.wantCopied(target, "fresh")
	source.wantNoColdIO()

	before := source.journal.Status().Cache
	must(t, source.box.Gate.Wake(t.Context()))
	source.catchUp()
	source.wantCopied(target, "a", "b")
	if after := source.journal.Status().Cache; before.Size == 0 || after.Used != before.Used || after.Hits+after.Misses > 0 {
		t.Errorf("the cache went from %+v to %+v", before, after)
	}

	source.chill()
	source.tag("a", store.Tag{Key: "k", Value: "v"})
	source.catchUp()
	source.wantCopied(target, "a")
	source.wantNoColdIO()
}

func TestWakesAreChosenOrAskedFor(t *testing.T) {
	for _, cause := range []spindown.Cause{spindown.CauseSchedule, spindown.CauseManual} {
		t.Run(string(cause), func(t *testing.T) {
			source, target := coldBucket(t)
			before := len(source.box.Gate.Wakes())
			source.replicate(target, admin.NewReplication{Wake: cause == spindown.CauseSchedule})
			if cause == spindown.CauseManual {
				source.awaitWaiting(2)
				_, err := source.Wake(bucket)
				must(t, err)
			}
			source.catchUp()
			source.wantCopied(target, "a", "b")
			if wakes := source.box.Gate.Wakes()[before:]; len(wakes) != 1 || wakes[0].Cause != cause || wakes[0].Detail != "replication of photos" {
				t.Errorf("the wakes are %+v", wakes)
			}
		})
	}
}

func TestADownTargetWakesNoDisk(t *testing.T) {
	source, target := coldBucket(t)
	source.replicate(target, admin.NewReplication{})
	source.awaitWaiting(2)
	target.goDown()
	_, err := source.Wake(bucket)
	must(t, err)
	first := source.awaitFailure()
	source.retry()
	source.await("another attempt", func(r admin.Replication) bool { return r.LastErrorTime.After(first.LastErrorTime) })
	source.wantNoColdIO()
}

func TestARefusedObjectIsNamedAndHoldsUpNoOther(t *testing.T) {
	source, target := newPair(t, false)
	target.refuse(func(r *http.Request) bool {
		return strings.Contains(r.URL.Path, "banned") && r.Method == http.MethodPut
	})
	source.putParts("banned", 100)
	source.putWith("private", 10, store.WriteOptions{CustomerKey: new(crypt.NewKey())})
	source.put("welcome", 10)
	status := source.await("two refusals", func(r admin.Replication) bool {
		return r.RefusedObjects == 2 && r.PendingObjects == 2 && len(r.Refused) == 2
	})
	source.wantCopied(target, "welcome")
	if text := fmt.Sprint(status.Refused); !strings.Contains(text, "{banned the target answered 403") || !strings.Contains(text, "SSE-C") ||
		strings.Contains(text, secretKey) || !status.FailingSince.IsZero() || !status.Oldest.IsZero() || target.uploads() > 0 {
		t.Errorf("%+v, with %d uploads", status, target.uploads())
	}

	target.comeBack()
	source.retry()
	source.await("the retry", func(r admin.Replication) bool { return !r.Retrying })
	source.wantCopied(target, "banned")
	written := source.box.Hot[0].Written()
	source.retry()
	source.await("the retry", func(r admin.Replication) bool { return !r.Retrying })
	if source.box.Hot[0].Written() != written {
		t.Error("to be refused again wrote to the journal")
	}
}

func TestBytesThatChangeOnTheWayAreRefused(t *testing.T) {
	source, target := newPair(t, false)
	target.intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut {
			_, _ = io.Copy(io.Discard, r.Body)
			r.Body = io.NopCloser(strings.NewReader(strings.Repeat("x", int(r.ContentLength))))
		}
		return false
	})
	source.put("whole", 100)
	source.putParts("parts", 100)
	status := source.await("two refusals", func(r admin.Replication) bool { return len(r.Refused) == 2 })
	if strings.Count(fmt.Sprint(status.Refused), "BadDigest") != 2 || target.has("whole") || target.has("parts") {
		t.Errorf("%+v", status)
	}
}

func TestAnInterruptedUploadIsResumedOrAborted(t *testing.T) {
	for name, then := range map[string]func(*site){
		"resumed":     func(*site) {},
		"overwritten": func(s *site) { s.put("film", 10) },
		"deleted":     func(s *site) { s.delete("film") },
		"removed":     nil,
	} {
		t.Run(name, func(t *testing.T) {
			source, target := newPair(t, false)
			var down atomic.Bool
			target.refuse(func(r *http.Request) bool {
				down.CompareAndSwap(false, r.URL.Query().Get("partNumber") == "2")
				return down.Load()
			})
			source.putParts("film", store.MinPartSize, 10)
			source.awaitFailure()
			source.stop()
			source.start()
			source.awaitFailure()
			if target.uploads() != 1 {
				t.Fatalf("the target has %d uploads", target.uploads())
			}
			var resent atomic.Bool
			back := func(r *http.Request) bool {
				resent.CompareAndSwap(false, r.URL.Query().Get("partNumber") == "1" && strings.HasSuffix(r.URL.Path, "film"))
				return false
			}
			if then == nil {
				source.Stop()
				target.refuse(back)
				_, err := source.Remove(t.Context(), bucket)
				must(t, err)
			} else {
				then(source)
				target.refuse(back)
				source.retry()
				source.catchUp()
			}
			if then != nil && source.has("film") {
				source.wantCopied(target, "film")
			}
			if resent.Load() || target.uploads() > 0 {
				t.Errorf("part 1 was sent again: %t; uploads left: %d", resent.Load(), target.uploads())
			}
		})
	}
}

func TestPartsKeepToS3sLimits(t *testing.T) {
	for _, c := range []struct {
		object store.Object
		parts  int
	}{
		{store.Object{Size: maxPut}, 0},
		{store.Object{Size: maxPut + 1}, 21},
		{store.Object{Size: 5 << 40}, store.MaxParts},
		{store.Object{Size: maxPut + 1, Parts: []store.ObjectPart{{Size: maxPut}, {Size: 1}}}, 2},
		{store.Object{Size: maxPut + 2, Parts: []store.ObjectPart{{Size: maxPut + 1}, {Size: 1}}}, 21},
	} {
		parts := partsOf(c.object)
		var end int64
		for _, part := range parts {
			if part.Offset != end || part.Length > maxPut {
				t.Fatalf("%+v has the part %+v", c.object, part)
			}
			end += part.Length
		}
		if len(parts) != c.parts || parts != nil && end != c.object.Size {
			t.Errorf("%+v has %d parts, which end at %d", c.object, len(parts), end)
		}
	}
}

func TestAChangeGoesRoundARingOnce(t *testing.T) {
	t.Parallel()
	ring := []*site{newTargetSite(t), newTargetSite(t), newTargetSite(t)}
	for i, s := range ring {
		must(t, s.store.UpdateBucket(bucket, func(b *store.Bucket) error {
			b.Versioning = store.VersioningEnabled
			return nil
		}))
		s.replicate(ring[(i+1)%len(ring)], admin.NewReplication{Deletes: true})
		s.catchUp()
	}
	// The first version comes round only after the second is written, and must not replace it.
	last := ring[2]
	ring[0].goDown()
	ring[0].put("key", 10)
	last.awaitFailure()
	ring[1].goDown()
	ring[0].put("key", 20)
	ring[0].awaitFailure()
	ring[0].comeBack()
	last.retry()
	last.catchUp()
	ring[1].comeBack()
	ring[0].retry()
	settle := func() {
		for _, s := range ring {
			s.catchUp()
		}
	}
	settle()
	if o, err := last.store.HeadObject(store.ObjectRef{Bucket: bucket, Key: "key"}); err != nil || o.Size != 20 {
		t.Fatalf("%+v, %v", o, err)
	}
	ring[0].tag("key", store.Tag{Key: "k", Value: "v"})
	settle()
	ring[0].wantCopied(last, "key")
	ring[0].delete("key")
	settle()
	for i, s := range ring {
		if usage, err := s.store.Usage(bucket); err != nil || usage.Objects != 0 || usage.Versions != 3 {
			t.Errorf("site %d has %+v, %v; want two versions and a marker", i, usage, err)
		}
	}
}

func TestAddChecksTheTarget(t *testing.T) {
	t.Parallel()
	source, target := newTargetSite(t), newTargetSite(t)
	must(t, target.store.CreateBucket("second", "root", "", store.Settings{}))
	source.replicate(target, admin.NewReplication{})
	for want, spoil := range map[string]func(*admin.NewReplication){
		"the very bucket":         func(w *admin.NewReplication) { w.Endpoint, w.TargetPrefix = source.url, "copy" },
		"create the bucket there": func(w *admin.NewReplication) { w.TargetBucket = "absent" },
		"check the key":           func(w *admin.NewReplication) { w.SecretKey += "x" },
		"no bucket named":         func(w *admin.NewReplication) { w.Bucket = "absent" },
		"no valid name":           func(w *admin.NewReplication) { w.TargetBucket = "a" },
		"a user or a password": func(w *admin.NewReplication) {
			w.Endpoint = "http://me:" + secretKey + "@" + target.url[len("http://"):]
		},
		"key is missing": func(w *admin.NewReplication) { w.SecretKey = "" },
		"too long":       func(w *admin.NewReplication) { w.TargetPrefix = strings.Repeat("x", 600) },
		"another target": func(w *admin.NewReplication) { w.TargetBucket = "second" },
	} {
		wish := source.wish(target, admin.NewReplication{})
		spoil(&wish)
		if _, err := source.Add(t.Context(), wish); !errors.Is(err, fault.Conflict) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secretKey) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	source.put("key", 1)
	source.catchUp()
	source.wantCopied(target, "key")
}

func TestARecoveredPoolDoesNotOverwriteItsTargetUnasked(t *testing.T) {
	source, target := newPair(t, false)
	target.goDown()
	source.put("key", 10)
	source.awaitFailure()
	must(t, source.journal.Flush(t.Context()))
	source.put("key", 20)
	target.comeBack()
	source.retry()
	source.catchUp()
	source.stop()
	for _, d := range source.box.Hot {
		d.Wipe()
	}
	_, err := offload.Recover(t.Context(), source.box.Wire(t), false, nil)
	must(t, err)
	source.start()
	if _, err := source.Wake(bucket); !errors.Is(err, fault.Conflict) {
		t.Fatal("a paused replication was started:", err)
	}
	source.replicate(target, admin.NewReplication{Wake: true})
	source.await("a pause", func(r admin.Replication) bool { return r.Paused && r.PendingObjects == 1 })
	if o, err := target.store.HeadObject(store.ObjectRef{Bucket: bucket, Key: "key"}); err != nil || o.Size != 20 {
		t.Fatalf("%+v, %v", o, err)
	}
	_, err = source.Resume(bucket)
	must(t, err)
	source.catchUp()
	source.wantCopied(target, "key")
}

func TestAnUploadThatGetsFurtherIsNotGivenUp(t *testing.T) {
	source, target := newPair(t, false)
	var failed sync.Map
	target.intercept(func(w http.ResponseWriter, r *http.Request) bool {
		part := r.URL.Query().Get("partNumber")
		if _, again := failed.LoadOrStore(part, true); again || part == "" {
			return false
		}
		_, _ = io.Copy(io.Discard, r.Body)
		w.WriteHeader(http.StatusBadGateway)
		return true
	})
	source.putParts("film", store.MinPartSize, 10)
	source.await("an outcome", func(r admin.Replication) bool { return r.PendingObjects == r.RefusedObjects })
	source.wantCopied(target, "film")
}

func TestProbesThatCannotBeAbortedDoNotPileUp(t *testing.T) {
	source, target := newPair(t, false)
	target.refuse(func(r *http.Request) bool { return r.Method == http.MethodDelete })
	probe := source.sender(bucket).target.probe
	for range 2 {
		if err := probe(t.Context()); err == nil || target.uploads() != 1 {
			t.Fatalf("got %v, and %d uploads", err, target.uploads())
		}
	}
	target.comeBack()
	if must(t, probe(t.Context())); target.uploads() > 0 {
		t.Error("an upload is left")
	}
}

func TestATargetWithItsOwnAuthority(t *testing.T) {
	t.Parallel()
	target, source := newSite(t), newSite(t)
	server := httptest.NewTLSServer(newAPI(target.store))
	defer server.Close()
	target.url = server.URL
	source.replicate(target, admin.NewReplication{CA: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))})
	source.stop()
	source.start()
	source.putParts("film", 10)
	source.catchUp()
	source.wantCopied(target, "film")
}
