package browse_test

import (
	"strings"
	"testing"

	"torpor/internal/access"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/internal/ops"
	"torpor/internal/store"
	"torpor/web/internal/browse"
)

// family shares the bucket with two users.
func (f *fixture) family() (ann, bob *browse.Browser) {
	f.Box = &ops.Box{Store: f.Store}
	as := func(name string) *browse.Browser {
		_, err := f.Store.AddUser(name, false, []byte("hash"))
		f.ok(err)
		b, session := *f.Browser, *f.Session
		session.Key = store.Key{Name: name, User: name}
		b.Session = &session
		return &b
	}
	ann, bob = as("ann"), as("bob")
	_, err := f.Store.SetShare(bucket, &access.Share{Write: []string{"ann", "bob"}})
	f.ok(err)
	return ann, bob
}

func (f *fixture) breakOff(b *browse.Browser, key string, size int64) admin.ObjectUpload {
	f.t.Helper()
	u, err := b.StartUpload(admin.ObjectUpload{Bucket: bucket, Key: key})
	f.ok(err)
	_, err = b.PutPart(f.t.Context(), u, 1, strings.NewReader(strings.Repeat("x", int(size))), size)
	f.ok(err)
	return u
}

func (f *fixture) wantUnfinished(b *browse.Browser, uploads int, bytes int64) {
	f.t.Helper()
	list, err := b.Unfinished(bucket)
	f.ok(err)
	for _, u := range list.Uploads {
		bytes -= u.Bytes
	}
	if len(list.Uploads) != uploads || bytes != 0 {
		f.t.Errorf("got %+v, want %d uploads, and %d bytes more", list, uploads, bytes)
	}
}

func TestUnfinishedUploadsAreSeenCountedAndDiscarded(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	ann, bob := f.family()
	hers := f.breakOff(ann, "a", 100)
	f.breakOff(ann, "b", 20)
	f.breakOff(bob, "a", 3)
	f.wantUnfinished(f.Browser, 3, 123)
	f.wantUnfinished(ann, 2, 120)
	if b, err := f.Bucket(bucket); b.UsedBytes != 123 || b.UnfinishedBytes != 123 || err != nil {
		t.Errorf("without a quota, the bucket is %+v, %v", b, err)
	}

	_, err := bob.AbortUpload(hers)
	f.refused(err, fault.Denied, "somebody else")
	_, err = ann.AbortUpload(hers)
	f.ok(err)
	_, err = bob.DiscardUploads(admin.BucketName{Bucket: bucket})
	f.ok(err)
	f.wantUnfinished(f.Browser, 1, 20)
}

func TestAnotherTryTakesTheRoomOfTheLast(t *testing.T) {
	f := open(t, objects.Settings{Quota: 1000}, 0)
	ann, bob := f.family()
	f.breakOff(ann, "film", 600)
	f.breakOff(ann, "film2", 100)
	start := func(b *browse.Browser, size int64) error {
		_, err := b.StartUpload(admin.ObjectUpload{Bucket: bucket, Key: "film", Size: size})
		return err
	}
	f.refused(start(bob, 900), fault.Conflict, "it holds 700 B of 1000 B")
	f.refused(start(f.Browser, 900), fault.Conflict, "quota")
	f.refused(start(ann, 901), fault.Conflict, "quota")
	f.wantUnfinished(ann, 2, 700)
	f.ok(start(ann, 900))
	f.wantUnfinished(ann, 2, 100)
}
