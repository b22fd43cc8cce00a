package smb

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"torpor/internal/account"
)

// A Door keeps a Host told of Torpor's users and shares, and tells the mount for whom Samba acts. Its zero value is ready.
type Door struct {
	// names has the users by their IDs. The mount reads it for every request.
	names atomic.Pointer[map[uint32]string]

	mu     sync.Mutex
	ids    map[credential]uint32
	issued uint32
}

// secret is that of every Setup.
var secret = func() (s [16]byte) {
	rand.Read(s[:])
	return s
}()

// Client reports whether a name in the mount's root is one by which a process of Samba's gives its client's address.
// The address is not valid if the process has no client.
func Client(name string) (address netip.Addr, ok bool) {
	text, ok := strings.CutPrefix(name, clientPrefix(secret))
	if address, _ = netip.ParseAddr(text); !ok || address.IsUnspecified() {
		return netip.Addr{}, ok
	}
	return address.Unmap().WithZone(""), true
}

// A credential is one password of one user.
type credential struct {
	name string
	hash [16]byte
	set  int64
}

// User returns the user whose session has these IDs. A session is root, with its user's ID as its group. The name is
// empty if the user has been removed or has a new password since, so that such a session can do nothing while it ends.
func (d *Door) User(uid, gid uint32) (name string, ok bool) {
	if uid != 0 || gid < FirstID || gid > lastID {
		return "", false
	}
	if names := d.names.Load(); names != nil {
		name = (*names)[gid]
	}
	return name, true
}

// Follow gives host the users and shares, now and at every change until stop is called.
func (d *Door) Follow(users *account.Users, host Host) (stop func(), err error) {
	stop = users.Watch(func(account.Change) error { return d.update(users, host) })
	if err := d.update(users, host); err != nil {
		stop()
		return nil, err
	}
	return stop, nil
}

func (d *Door) update(users *account.Users, host Host) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	list, err := users.List()
	if err != nil {
		return err
	}
	shares, err := users.Shares()
	if err != nil {
		return err
	}
	setup := Setup{Secret: secret}
	ids, names := map[credential]uint32{}, map[uint32]string{}
	for _, listed := range list {
		hash, err := users.NTHash(listed.Name)
		if errors.Is(err, account.ErrNoSuchUser) || errors.Is(err, account.ErrPasswordLost) {
			continue // Removed meanwhile, or without a password to log in with.
		} else if err != nil {
			return err
		}
		c := credential{listed.Name, hash, listed.PasswordSet.UnixNano()}
		id, known := d.ids[c]
		if !known {
			id = FirstID + d.issued
			d.issued++
		}
		setup.Users, ids[c], names[id] = append(setup.Users, User{c.name, id, hash}), id, c.name
	}
	for _, share := range shares {
		writes := map[string]bool{}
		for _, u := range setup.Users {
			if write := slices.Contains(share.Write, u.Name); write || slices.Contains(share.Read, u.Name) {
				writes[u.Name] = write
			}
		}
		setup.Shares = append(setup.Shares, Share{share.Name, writes, share.TimeMachine})
	}
	d.ids = ids
	d.names.Store(&names)
	return host.Apply(context.Background(), setup)
}
