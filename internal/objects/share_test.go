package objects_test

import (
	"errors"
	"net/netip"
	"testing"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// share lets walt write in ann's bucket, and rita read. ann has no right in it.
func (f *fixture) share() {
	f.Helper()
	for _, name := range []string{"ann", "walt", "rita"} {
		f.ok(second(f.store.AddUser(name, false, nil)))
	}
	f.ok(second(f.service.Users.SetShare(account.Share{Name: vault, Write: []string{"walt"}, Read: []string{"rita"}})))
}

func TestASharesRightsDecide(t *testing.T) {
	f := start(t, objects.Settings{Versioning: objects.VersioningEnabled})
	f.share()
	f.ok(f.ann().SetBucketACL(vault, objects.ACLRequest{Canned: "authenticated-read"}))
	old, err := f.store.Stat(ref("k"))
	f.ok(err)
	keyless := func(p objects.Principal) *objects.Session { return f.service.As(p) }
	remove := func(s *objects.Session, d objects.Deletion) error {
		results, err := s.Delete(vault, []objects.Deletion{d})
		if err != nil {
			return err
		}
		return results[0].Err
	}
	for name, tt := range map[string]struct {
		session     *objects.Session
		read, write bool
	}{
		"a writer":                  {keyless(objects.Principal{User: "walt"}), true, true},
		"a reader":                  {keyless(objects.Principal{User: "rita"}), true, false},
		"the owner, with no right":  {keyless(objects.Principal{User: "ann"}), false, false},
		"a local program":           {keyless(objects.Principal{User: "jellyfin", Local: true}), true, true},
		"a writer's key":            {f.as("walt", account.Scope{}), true, true},
		"a writer's read-only key":  {f.as("walt", account.Scope{ReadOnly: true}), true, false},
		"a writer's key to another": {f.as("walt", account.Scope{Areas: []access.Area{{Bucket: "other"}}}), false, false},
		"a reader's key":            {f.as("rita", account.Scope{}), true, false},
		"a stranger":                {keyless(objects.Principal{}), false, false},
	} {
		s := tt.session
		want := func(what string, err error, allowed bool) {
			t.Helper()
			if allowed && err != nil || !allowed && !errors.Is(err, fault.Denied) {
				t.Errorf("%s, %s: got %v", name, what, err)
			}
		}
		want("read", second(s.Stat(access.GetObject, ref("k"))), tt.read)
		want("list", second(s.List(vault, objects.Query{Max: 1})), tt.read)
		want("write", f.put(s, "new", "new"), tt.write)
		want("delete", remove(s, objects.Deletion{Key: "new"}), tt.write)
		want("destroy a version", remove(s, objects.Deletion{Key: "k", VersionID: old.VersionID}), false)
		want("let others in", s.SetPolicy(vault, policy("Allow", "*", "")), false)
		if shares, err := s.Shares(); err != nil || (len(shares) == 1) != tt.read {
			t.Errorf("%s has the shares %v, %v", name, shares, err)
		}
		if _, writable, err := s.Share(vault); s.Key.User == "" && (writable != tt.write || errors.Is(err, objects.ErrNoSuchShare) == tt.read) {
			t.Errorf("%s opens the share: %t, %v", name, writable, err)
		}
	}
	f.ok(f.put(keyless(objects.Principal{User: "walt"}), "k", "walt's"))
	if got, err := f.content("k"); got != "walt's" {
		t.Errorf("the bucket's owner reads %q, %v", got, err)
	}
}

func TestAShareEndsAtTheNextCall(t *testing.T) {
	for name, withdraw := range map[string]func(*fixture) error{
		"a policy's denial": func(f *fixture) error { return f.ann().SetPolicy(vault, policy("Deny", "s3:PutObject", "")) },
		"the share's end":   func(f *fixture) error { return f.service.Users.RemoveShare(vault) },
	} {
		f := start(t, objects.Settings{})
		f.share()
		sessions := []*objects.Session{f.service.As(objects.Principal{User: "walt"}), f.service.As(objects.Principal{Local: true}), f.as("walt", account.Scope{})}
		for _, s := range sessions {
			f.ok(f.put(s, "new", "new"))
		}
		f.ok(withdraw(f))
		for _, s := range sessions {
			if err := f.put(s, "new", "new"); !errors.Is(err, fault.Denied) {
				t.Errorf("after %s, %+v gets %v", name, s.Principal, err)
			}
		}
	}
}

func TestALaterUserOfTheSameNameInheritsNoRight(t *testing.T) {
	f := start(t, objects.Settings{})
	f.share()
	_, _, err := f.service.Users.Remove("walt")
	f.ok(err)
	f.ok(second(f.store.AddUser("walt", false, nil)))
	if err := f.put(f.service.As(objects.Principal{User: "walt"}), "new", "new"); !errors.Is(err, fault.Denied) {
		t.Errorf("got %v", err)
	}
}

func TestADenialOfAddressesBindsAClientWhoseAddressIsUnknown(t *testing.T) {
	f := start(t, objects.Settings{})
	f.share()
	f.ok(f.ann().SetPolicy(vault, policy("Deny", "s3:PutObject", `"IpAddress": {"aws:SourceIp": "192.168.7.0/24"}`)))
	if err := f.put(f.service.As(objects.Principal{User: "walt"}), "new", "new"); !errors.Is(err, fault.Denied) {
		t.Errorf("Samba's client gets %v", err)
	}
	f.ok(f.put(f.service.As(objects.Principal{User: "walt", Address: netip.MustParseAddr("192.168.1.2")}), "new", "new"))
	f.ok(f.put(f.service.As(objects.Principal{Local: true}), "new", "new"))
}
