package store_test

import (
	"errors"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"torpor/internal/access"
	"torpor/internal/store"
)

func TestSettingsAreChecked(t *testing.T) {
	f := open(t)
	wantError(t, "a lock without versioning", f.change(func(s *store.Settings) { s.ObjectLock = true }), store.ErrBucketState)
	held := store.WriteOptions{Attributes: store.Attributes{LegalHold: store.HoldOn}}
	wantError(t, "a hold without a lock", second(f.PutObject(t.Context(), bucket, "k", held, unread(t, 1))), store.ErrNoObjectLock)
	f.configure(func(s *store.Settings) {
		s.Versioning, s.ObjectLock, s.Documents["policy"] = store.VersioningEnabled, true, []byte("p")
	})
	before, err := f.Bucket(bucket)
	f.ok(err)
	retain := func(d store.DefaultRetention) func(*store.Settings) {
		return func(s *store.Settings) { s.DefaultRetention = d }
	}
	rules := func(r ...store.Rule) func(*store.Settings) { return func(s *store.Settings) { s.Lifecycle = r } }
	for name, c := range map[string]struct {
		change func(*store.Settings)
		want   error
	}{
		"suspend":        {func(s *store.Settings) { s.Versioning = store.VersioningSuspended }, store.ErrBucketState},
		"unlock":         {func(s *store.Settings) { s.ObjectLock = false }, store.ErrBucketState},
		"negative quota": {func(s *store.Settings) { s.Quota, s.Documents["policy"][0] = -1, 'x' }, store.ErrInvalidSettings},
		"large document": {func(s *store.Settings) { s.Documents["big"] = make([]byte, 1<<20) }, store.ErrInvalidSettings},
		"no mode":        {retain(store.DefaultRetention{Days: 1}), store.ErrInvalidRetention},
		"no period":      {retain(store.DefaultRetention{Mode: store.Governance}), store.ErrRetentionPeriod},
		"two periods":    {retain(store.DefaultRetention{Mode: store.Governance, Days: 1, Years: 1}), store.ErrRetentionPeriod},
		"same ID":        {rules(store.Rule{ID: "a", Days: 1}, store.Rule{ID: "a", Days: 2}), store.ErrInvalidLifecycle},
		"negative days":  {rules(store.Rule{Days: -1}), store.ErrInvalidLifecycle},
		"not midnight":   {rules(store.Rule{Date: time.Unix(60, 0)}), store.ErrInvalidLifecycle},
		"tagged uploads": {rules(store.Rule{AbortDays: 1, Tags: []store.Tag{{Key: "k"}}}), store.ErrInvalidLifecycle},
	} {
		wantError(t, name, f.change(c.change), c.want)
	}
	if got, _ := f.Bucket(bucket); got.Revision != before.Revision || string(got.Documents["policy"]) != "p" {
		t.Errorf("refused changes left %+v", got)
	}
	f.configure(func(s *store.Settings) { delete(s.Documents, "policy") })
	if got, _ := f.Bucket(bucket); got.Revision == before.Revision || len(got.Documents) != 0 {
		t.Errorf("a change left %+v", got)
	}
	f.ok(f.DeleteBucket(bucket))
	f.ok(f.CreateBucket(bucket, "another", "", store.Settings{}))
	stale := store.WriteOptions{Guard: store.Guard{BucketID: before.ID}}
	wantError(t, "a namesake", second(f.PutObject(t.Context(), bucket, "k", stale, unread(t, 1))), store.ErrNoSuchBucket)
}

func TestDefaultRetentionLocksEveryKindOfWrite(t *testing.T) {
	f := open(t)
	f.put("old", noise(1, 10))
	upload := f.begin("parts", store.UploadOptions{})
	part := f.putPart(upload, 1, body(noise(1, 10)))
	f.configure(func(s *store.Settings) {
		s.Versioning, s.ObjectLock = store.VersioningEnabled, true
		s.DefaultRetention = store.DefaultRetention{Mode: store.Compliance, Years: 1}
		s.Lifecycle = []store.Rule{{Days: 1, NoncurrentDays: 1}}
	})
	copied, err := f.Copy(bucket, "copy", store.ObjectRef{Bucket: bucket, Key: "old"}, nil)
	f.ok(err)
	objects := []store.Object{copied, f.put("put", nil), f.complete(upload, part)}
	f.ok(second(f.ApplyLifecycle(t.Context(), time.Now().AddDate(5, 0, 0))))
	for _, o := range objects {
		if want := o.Modified.AddDate(1, 0, 0).Truncate(time.Microsecond); !o.Retention.Until.Equal(want) {
			t.Errorf("%s is retained until %v, want %v", o.Key, o.Retention.Until, want)
		}
		wantError(t, o.Key, f.remove(store.Deletion{Key: o.Key, VersionID: o.VersionID, BypassGovernance: true}).Err, store.ErrLocked)
	}
	if again := f.complete(upload, part); again.VersionID != objects[2].VersionID {
		t.Errorf("a repeated completion gave version %s", again.VersionID)
	}
	far := store.Retention{Mode: store.Governance, Until: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}
	if got := f.write("far", store.WriteOptions{Attributes: store.Attributes{Retention: far}}, nil).Retention; got != far {
		t.Errorf("retention is %v, want %v", got, far)
	}
}

func TestQuota(t *testing.T) {
	f := open(t)
	upload := f.begin("parts", store.UploadOptions{})
	part := f.putPart(upload, 1, body(noise(1, 30)))
	f.configure(func(s *store.Settings) { s.Quota = 100 })
	f.put("k", noise(1, 60))
	f.put("k", noise(2, 70))
	put := func(key string, b store.Body) error {
		return second(f.Put(t.Context(), bucket, key, store.Metadata{}, b))
	}
	wantError(t, "a known size", put("more", unread(t, 1)), store.ErrQuota)
	wantError(t, "an unknown size", put("more", interrupted(func() {})), store.ErrQuota)
	wantError(t, "a part", second(f.PutPart(t.Context(), upload, 2, unread(t, 1))), store.ErrQuota)
	wantError(t, "a copy", second(f.Copy(bucket, "more", store.ObjectRef{Bucket: bucket, Key: "k"}, nil)), store.ErrQuota)
	wantError(t, "a part copy", second(f.CopyPart(upload, 2, store.ObjectRef{Bucket: bucket, Key: "k"}, nil)), store.ErrQuota)
	f.configure(func(s *store.Settings) { s.Quota, s.Versioning = 90, store.VersioningEnabled })
	f.complete(upload, part)
	f.ok(f.Delete(bucket, "k"))
	wantError(t, "beside a noncurrent version", put("k", unread(t, 1)), store.ErrQuota)
	f.ok(f.remove(store.Deletion{Key: "k", VersionID: store.NullVersion}).Err)
	f.put("k", noise(1, 60))
	f.wantStored(90)
}

func TestGuards(t *testing.T) {
	f := open(t)
	refused := errors.New("refused")
	absent := store.WriteOptions{Guard: store.Guard{Precondition: func(current *store.Object) error {
		if current != nil {
			return refused
		}
		return nil
	}}}
	var winners atomic.Int32
	var reading, done sync.WaitGroup
	reading.Add(8)
	for range 8 {
		done.Go(func() {
			together := interrupted(func() { reading.Done(); reading.Wait() })
			if _, err := f.PutObject(t.Context(), bucket, "k", absent, together); err == nil {
				winners.Add(1)
			}
		})
	}
	if done.Wait(); winners.Load() != 1 {
		t.Errorf("the race had %d winners", winners.Load())
	}

	keep := store.WriteOptions{Guard: store.Guard{CheckRemoval: func(store.Object) error { return refused }}}
	wantError(t, "an overwrite", second(f.PutObject(t.Context(), bucket, "k", keep, unread(t, 1))), refused)
	f.configure(func(s *store.Settings) { s.Versioning = store.VersioningEnabled })
	f.write("k", keep, nil)
	f.configure(func(s *store.Settings) { s.Versioning = store.VersioningSuspended })
	wantError(t, "a noncurrent null version", second(f.PutObject(t.Context(), bucket, "k", keep, unread(t, 1))), refused)
	results, err := f.DeleteObjects(bucket, store.BucketID{}, []store.Deletion{
		{Key: "k", CheckRemoval: keep.CheckRemoval}, {Key: "k", Precondition: absent.Precondition}, {Key: "k", VersionID: "x"}, {Key: "new"},
	})
	f.ok(err)
	for i, want := range []error{refused, refused, store.ErrInvalidVersion, nil} {
		wantError(t, "a deletion", results[i].Err, want)
	}
	if got := f.versions(store.Query{Max: 9}); len(got) != 3 {
		t.Errorf("versions are %+v", got)
	}
	wantError(t, "a marker", second(f.Stat(store.ObjectRef{Bucket: bucket, Key: "new", VersionID: store.NullVersion})), store.ErrDeleteMarker)
}

func TestTags(t *testing.T) {
	f := open(t)
	before := f.put("k", nil)
	tag := func(tags ...store.Tag) (store.Object, error) {
		return f.UpdateObject(store.ObjectRef{Bucket: bucket, Key: "k"}, false, func(a *store.Attributes) error {
			a.Tags = tags
			return nil
		})
	}
	for _, tags := range [][]store.Tag{{{}}, {{Key: "a"}, {Key: "a"}}, {{Key: strings.Repeat("é", 129)}}, {{Key: "a", Value: strings.Repeat("v", 257)}}} {
		wantError(t, "tags", second(tag(tags...)), store.ErrInvalidTag)
	}
	f.ok(second(tag(store.Tag{Key: "b"}, store.Tag{Key: "a"})))
	before.Tags = []store.Tag{{Key: "a"}, {Key: "b"}}
	if got, _ := f.Head(bucket, "k"); !reflect.DeepEqual(got, before) {
		t.Errorf("got %+v, want %+v", got, before)
	}
}

func TestAccessKeys(t *testing.T) {
	f := open(t)
	key, err := f.AddKey(store.Key{Name: "restic", Scope: access.Scope{NoDelete: true, Areas: []access.Area{{Bucket: bucket}}}})
	f.ok(err)
	if got, err := f.LookupKey(key.AccessKey); err != nil || !reflect.DeepEqual(got, key) || got.User != "restic" || len(got.Secret) != 40 {
		t.Errorf("found %+v, %v; want %+v", got, err, key)
	}
	wantError(t, "the same name", second(f.AddKey(store.Key{Name: "restic"})), store.ErrKeyExists)
	wantError(t, "the same access key", second(f.AddKey(store.Key{Name: "b", AccessKey: key.AccessKey})), store.ErrKeyExists)
	for _, bad := range []store.Key{{}, {Name: "a/b"}, {Name: "a", Secret: "short"}, {Name: "a", Scope: access.Scope{Areas: []access.Area{{}}}}} {
		wantError(t, "a bad key", second(f.AddKey(bad)), store.ErrInvalidAccessKey)
	}
	f.ok(f.RemoveKey("restic"))
	wantError(t, "a removed key", second(f.LookupKey(key.AccessKey)), store.ErrNoSuchAccessKey)
	wantError(t, "removing it again", f.RemoveKey("restic"), store.ErrNoSuchAccessKey)
}
