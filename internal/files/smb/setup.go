// Package smb serves the shares over SMB, by running the distribution's Samba on the mount.
//
// A Door turns Torpor's users and shares into a Setup. A Daemon, which needs root, keeps an smbd running that serves it.
package smb

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"torpor/internal/access"
)

// A Host keeps Samba serving the last Setup that it was given. When Apply returns, new sessions are bound by it,
// and the sessions of a user who lost or changed a password or a right have been told to end.
type Host interface {
	Apply(context.Context, Setup) error
	// Failure is why Samba is down, or nil. It waits for no Apply.
	Failure() error
	// Close ends Samba, and waits for that.
	Close() error
}

// Setup is all that Samba knows of Torpor.
type Setup struct {
	Users  []User
	Shares []Share
	// Secret is in the name by which Samba tells the mount a client's address, so that no client's link can lead to one.
	Secret [16]byte
}

// A User can log in.
type User struct {
	Name string
	// ID is the user's uid and gid in Samba's own list of accounts. No two passwords ever have the same.
	ID     uint32
	NTHash [16]byte
}

// A Share is a folder of the mount.
type Share struct {
	Name string
	// Writes has everyone who may use the share, and says whether they may change it.
	Writes      map[string]bool
	TimeMachine bool
}

// IDs come from a range that systemd's UIDS-GIDS.md lists as unused, and in which Samba's RID, 2*ID+1001, fits 32 bits.
const (
	FirstID = 0x7000_0000
	lastID  = 0x7800_0000
)

// smb.conf has no escapes, so only names that mean nothing in it are written there.
var plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,79}$`)

// check guards root against a Setup from an unprivileged server.
func (s Setup) check() error {
	known := map[string]bool{}
	for _, u := range s.Users {
		if !plainName.MatchString(u.Name) {
			return fmt.Errorf("Samba cannot serve the user %q: use a name of letters, digits, dots, hyphens and underscores", u.Name)
		}
		if u.ID < FirstID || u.ID > lastID {
			return fmt.Errorf("the user %q has the ID %d, which is not among those for SMB", u.Name, u.ID)
		}
		known[u.Name] = true
	}
	for _, share := range s.Shares {
		if err := access.CheckShareName(share.Name); err != nil {
			return fmt.Errorf("Samba cannot serve the share %q: %w", share.Name, err)
		}
		for name := range share.Writes {
			if !known[name] {
				return fmt.Errorf("the share %q names %q, who is no user", share.Name, name)
			}
		}
	}
	return nil
}

func (s Share) users() []string { return slices.Sorted(maps.Keys(s.Writes)) }

func (s Share) writers() []string {
	return slices.DeleteFunc(s.users(), func(name string) bool { return !s.Writes[name] })
}

// outdated returns the IDs whose sessions next does not allow to go on. Samba decides a session's rights to a share
// once, so a right that grew is among the reasons.
func (s Setup) outdated(next Setup) map[uint32]bool {
	rights := map[string]map[string]bool{}
	for _, share := range next.Shares {
		rights[share.Name] = share.Writes
	}
	ids := map[uint32]bool{}
	for _, u := range s.Users {
		changed := func(share Share) bool {
			wrote, had := share.Writes[u.Name]
			writes, has := rights[share.Name][u.Name]
			return had && (!has || writes != wrote)
		}
		if !slices.Contains(next.Users, u) || slices.ContainsFunc(s.Shares, changed) {
			ids[u.ID] = true
		}
	}
	return ids
}
