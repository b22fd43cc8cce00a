package account_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"torpor/internal/account"
	"torpor/internal/fault"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
)

var client = netip.MustParseAddr("192.0.2.1")

func addUser(t *testing.T, users *account.Users, name string) account.User {
	t.Helper()
	user, err := users.Add(name, "password", true)
	must(t, err)
	return user
}

func TestAPasswordWorksUntilItIsReplaced(t *testing.T) {
	keys, _ := newRing(t)
	users := keys.Users
	ann := addUser(t, users, "Ann")
	login := func(name, password string, want error) {
		t.Helper()
		if user, err := users.Login(t.Context(), name, password, client); !errors.Is(err, want) || err == nil && user.Name != "Ann" {
			t.Errorf("%q with %q: got %+v, %v; want %v", name, password, user, err, want)
		}
	}
	var first sync.WaitGroup
	for range 20 {
		first.Go(func() { login("ann", "password", nil) })
	}
	first.Wait()
	login("Ann", "Password", account.ErrBadLogin)
	login("bob", "password", account.ErrBadLogin)
	login("", "", account.ErrBadLogin)
	// The NT hash of "password" is well known.
	if hash, err := users.NTHash("ann"); err != nil || hex.EncodeToString(hash[:]) != "8846f7eaee8fb117ad06bdd830b7586c" {
		t.Errorf("the NT hash is %x, %v", hash, err)
	}
	signer, err := users.SessionKey(ann)
	must(t, err)
	if found, err := keys.Find(signer.AccessKey); err != nil || found.Name != "Ann" || found.Secret == "" || found.Secret == signer.Secret || !users.IsCurrent(ann) {
		t.Errorf("the session's key gives %+v, %v", found, err)
	}

	_, err = users.SetPassword("ann", "another one")
	must(t, err)
	login("Ann", "password", account.ErrBadLogin)
	login("Ann", "another one", nil)
	if _, err := keys.Find(signer.AccessKey); !errors.Is(err, account.ErrNoSuchKey) || users.IsCurrent(ann) {
		t.Errorf("a session outlives its password: %v", err)
	}
	_, _, err = users.Remove("ann")
	must(t, err)
	login("Ann", "another one", account.ErrBadLogin)
	if next := addUser(t, users, "Ann"); next.Number == ann.Number {
		t.Errorf("the number %d is used again", next.Number)
	}
}

func TestAProvenPasswordIsThrottledToo(t *testing.T) {
	keys, _ := newRing(t)
	addUser(t, keys.Users, "ann")
	_, err := keys.Users.Login(t.Context(), "ann", "password", client)
	must(t, err)
	for range 10 {
		must(t, keys.Users.Judge("a-key", false, client))
	}
	_, err = keys.Users.Login(t.Context(), "ann", "password", client)
	if _, ok := errors.AsType[*account.ThrottledError](err); !ok {
		t.Errorf("got %v", err)
	}
}

func TestWatchersHearWhoseSessionsEnd(t *testing.T) {
	keys, _ := newRing(t)
	users := keys.Users
	var heard []string
	stop := users.Watch(func(c account.Change) error {
		heard = append(heard, fmt.Sprint(c.Share, c.Ended))
		return nil
	})
	set := func(write, read string) {
		_, err := users.SetShare(account.Share{Name: "box", Write: strings.Fields(write), Read: strings.Fields(read)})
		must(t, err)
	}
	addUser(t, users, "ann")
	addUser(t, users, "bob")
	set("ann", "bob")
	set("bob", "ann")
	_, err := users.SetPassword("BOB", "another one")
	must(t, err)
	_, _, err = users.Remove("ann")
	must(t, err)
	must(t, users.RemoveShare("box"))
	stop()
	set("", "")
	if got, want := strings.Join(heard, " "), "[] [] box[] box[ann] [bob] [ann] box[bob]"; got != want {
		t.Errorf("heard %s, want %s", got, want)
	}

	users.Watch(func(account.Change) error { return errors.New("smbd is gone") })
	if err := users.RemoveShare("box"); !errors.Is(err, fault.Unavailable) || !strings.Contains(err.Error(), "smbd is gone") {
		t.Errorf("a door's failure gives %v", err)
	}
}

func BenchmarkRepeatedLogin(b *testing.B) {
	keys, _ := newRing(b)
	if _, err := keys.Users.Add("ann", "password", false); err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		if _, err := keys.Users.Login(b.Context(), "ann", "password", client); err != nil {
			b.Fatal(err)
		}
	}
}

func TestAPasswordThatIsLostWithTheMasterKeyCanBeSetAnew(t *testing.T) {
	box := testpool.New(t, testpool.Shape{Gears: [][2]int{{1, 1}}})
	usersOf := func(j *offload.Journal) *account.Users {
		return account.New(store.New(j), account.Credential{}, account.Credential{}, slog.New(slog.DiscardHandler)).Users
	}
	j, stop := box.Start(t)
	addUser(t, usersOf(j), "ann")
	stop()
	for _, d := range box.Disks() {
		_, _ = d.Remove("master.key"), d.Remove("torpor.share") // A disk has one of the two.
	}
	j, _ = box.Start(t)
	users := usersOf(j)
	_, missing := users.NTHash("ann")
	must(t, j.ResetMasterKey())
	if _, err := users.Login(t.Context(), "ann", "password", client); !errors.Is(missing, account.ErrPasswordLost) || !errors.Is(err, account.ErrPasswordLost) {
		t.Errorf("got %v, and after a reset %v", missing, err)
	}
	_, err := users.SetPassword("ann", "another one")
	must(t, err)
	_, err = users.Login(t.Context(), "ann", "another one", client)
	must(t, err)
}
