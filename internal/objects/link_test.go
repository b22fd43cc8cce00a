package objects_test

import (
	"errors"
	"testing"
	"time"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

func TestAVisitorsSessionIsConfinedByItself(t *testing.T) {
	f := start(t, objects.Settings{})
	f.ok(errors.Join(f.put(f.ann(), "d/in", "in"), f.put(f.ann(), "d2/out", "out")))
	f.ok(second(f.service.Users.Add("dad", "dad's password", true)))
	link, err := f.service.As(objects.Principal{Key: account.Admin("dad")}).AddLink(ref("d/"), time.Hour)
	f.ok(err)
	// Nothing of the visitor's own standing counts.
	s, _, err := f.service.Visit(link.Token, objects.Principal{Key: account.Admin("root"), Local: true})
	f.ok(err)
	f.ok(second(s.Stat(access.GetObject, ref("d/in"))))
	deleted, err := s.Delete(vault, []objects.Deletion{{Key: "d/in"}})
	f.ok(err)
	for what, err := range map[string]error{
		"read beside": second(s.Stat(access.GetObject, ref("d2/out"))), "list above": second(s.Files().List(vault, objects.Query{Max: 10})),
		"write": f.put(s, "d/new", "new"), "delete": deleted[0].Err,
		"make a link": second(s.AddLink(ref("d/"), time.Hour)), "list links": second(s.Links()), "revoke": second(s.RevokeLink(link.ID)),
	} {
		if !errors.Is(err, fault.Denied) {
			t.Errorf("%s: got %v", what, err)
		}
	}
}

func TestOnlyUsersAndAdminsHaveLinks(t *testing.T) {
	f := start(t, objects.Settings{})
	for _, p := range []objects.Principal{{}, {Local: true, User: "ann"}, {Key: account.Key{Name: "ann", User: "ann", AccessKey: "ANN"}}} {
		s := f.service.As(p)
		for _, err := range []error{second(s.AddLink(ref("k"), time.Hour)), second(s.Links()), second(s.RevokeLink("5d1c0a7be2f49a31"))} {
			if !errors.Is(err, fault.Denied) {
				t.Errorf("%+v: got %v", p, err)
			}
		}
	}
}
