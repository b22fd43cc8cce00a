package account_test

import (
	"log/slog"
	"slices"
	"strings"
	"testing"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
)

func newRing(t testing.TB) (*account.Keys, *store.Store) {
	s := store.New(testpool.Open(t))
	return account.New(s, account.Credential{Access: "root-access", Secret: "root-secret"}, account.Credential{}, slog.New(slog.DiscardHandler)), s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAScopeNamesAFolderUnlessItEndsInAStar(t *testing.T) {
	ring, s := newRing(t)
	for _, c := range []struct{ written, prefix, shown string }{
		{"home/ann", "ann/", "home/ann/"},
		{"home/ann/", "ann/", "home/ann/"},
		{"home/ann/*", "ann/", "home/ann/"},
		{"home/ann*", "ann", "home/ann*"},
		{"home/ann**", "ann*", "home/ann**"},
		{"home/", "", "home"},
		{"home/*", "", "home"},
	} {
		for _, place := range []string{c.written, c.shown} {
			request := admin.Key{Name: "ann", Scope: admin.NoDelete, Buckets: []string{place}}
			if c.prefix != "" {
				request.AllowDelete = request.Buckets
			}
			added, err := ring.Add(request)
			must(t, err)
			key, err := s.LookupKey(added.AccessKey)
			must(t, err)
			if key.Scope.Areas[0].Prefix != c.prefix || added.Buckets[0] != c.shown {
				t.Errorf("%s is stored as %q and shown as %s, want %q and %s", place, key.Scope.Areas[0].Prefix, added.Buckets[0], c.prefix, c.shown)
			}
			if c.prefix != "" && (key.Scope.Deletable[0] != c.prefix || added.AllowDelete[0] != c.shown) {
				t.Errorf("deleting in %s is stored as %q and shown as %s", place, key.Scope.Deletable, added.AllowDelete)
			}
			must(t, ring.Remove("ann"))
		}
	}
}

func TestAStoredPrefixIsShownWithAStar(t *testing.T) {
	ring, s := newRing(t)
	_, err := s.AddKey(store.Key{Name: "ann", Scope: access.Scope{
		NoDelete: true, Areas: []access.Area{{Bucket: "home", Prefix: "ann"}}, Deletable: []string{"ann/lock"},
	}})
	must(t, err)
	keys, err := ring.List()
	must(t, err)
	if got := slices.Concat(keys[0].Buckets, keys[0].AllowDelete); !slices.Equal(got, []string{"home/ann*", "home/ann/lock*"}) {
		t.Errorf("got %q", got)
	}
}

func TestANameAloneInheritsNothing(t *testing.T) {
	ring, s := newRing(t)
	// Release 38cd2af kept no record of a removed key, so all that tells of ann is her bucket.
	must(t, s.CreateBucket("diary", "ann", "", store.Settings{}))
	for _, key := range []admin.Key{{Name: "phone", User: "bob"}, {Name: "probe", Scope: admin.Monitor}} {
		_, err := ring.Add(key)
		must(t, err)
		must(t, ring.Remove(key.Name))
	}
	for _, c := range []struct {
		key     admin.Key
		refusal string
	}{
		{admin.Key{Name: "ann"}, "owns the bucket diary"},
		{admin.Key{Name: "ann", Buckets: []string{"diary"}}, "--user ann"},
		{admin.Key{Name: "ann", Scope: admin.Monitor}, ""},
		{admin.Key{Name: "ann", User: "ann"}, ""},
		{admin.Key{Name: "ann", User: "other"}, ""},
		{admin.Key{Name: "bob"}, "--user bob"},
		{admin.Key{Name: "bob", Buckets: []string{"media"}}, ""},
		{admin.Key{Name: "bob", User: "bob"}, ""},
		{admin.Key{Name: "phone"}, ""},
		{admin.Key{Name: "probe"}, ""},
	} {
		_, err := ring.Add(c.key)
		if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%+v: got %v, want %q", c.key, err, c.refusal)
		}
		if err == nil {
			must(t, ring.Remove(c.key.Name))
		}
	}
}
