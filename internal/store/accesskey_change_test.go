package store_test

import (
	"reflect"
	"testing"
	"testing/synctest"

	"torpor/internal/access"
	"torpor/internal/store"
)

func TestANarrowedKeyReachesTheColdDisksAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := openSmall(t)
		made, err := f.AddKey(store.Key{Name: "tv", Scope: access.Scope{Admin: true}})
		f.ok(err)
		whole, folder := []access.Area{{Bucket: bucket}}, []access.Area{{Bucket: bucket, Prefix: "a/"}}
		var last access.Scope
		for _, c := range []struct {
			scope    access.Scope
			narrowed bool
		}{
			{access.Scope{AllBuckets: true}, true},
			{access.Scope{AllBuckets: true}, false},
			{access.Scope{Areas: whole}, true},
			{access.Scope{Areas: folder}, true},
			{access.Scope{Areas: whole}, false},
			{access.Scope{Areas: whole, NoDelete: true, Deletable: []string{"locks/"}}, true},
			{access.Scope{Areas: whole, NoDelete: true}, true},
			{access.Scope{Areas: whole, NoDelete: true, Deletable: []string{"locks/"}}, false},
			{access.Scope{Areas: whole}, false},
			{access.Scope{}, true},
			{access.Scope{Areas: whole}, true},
			{access.Scope{Areas: whole, ReadOnly: true}, true},
		} {
			reason := f.wakeReason(func() {
				_, err := f.ChangeKey("tv", func(key *store.Key) error { key.Scope = c.scope; return nil })
				f.ok(err)
			})
			if (reason == "a right was withdrawn") != c.narrowed {
				t.Errorf("from %+v to %+v, the disks woke for %q", last, c.scope, reason)
			}
			last = c.scope
		}
		f.stop()
		f.recoverFromCold()
		if key, err := f.LookupKey(made.AccessKey); key.Secret != made.Secret || !reflect.DeepEqual(key.Scope, last) || err != nil {
			t.Errorf("the key came back with %+v, %v", key.Scope, err)
		}
	})
}
