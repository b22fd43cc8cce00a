package account

import (
	"errors"
	"slices"
	"sync"

	"torpor/internal/fault"
)

// A Change says that users or shares are not as they were. A door that keeps a copy of them reads them again.
type Change struct {
	// Share is the one that changed, or "" if a user did.
	Share string
	// Ended lists the users whose open sessions must end: those in Share, or all if that is "".
	Ended []string
}

// Ends reports whether the change ends a user's session in a share.
func (c Change) Ends(user, share string) bool {
	return (c.Share == "" || c.Share == share) && slices.Contains(c.Ended, user)
}

type watcher struct{ apply func(Change) error }

// watchers' lock is held during the calls, which keeps them apart and lets stop wait for them.
type watchers struct {
	mu   sync.Mutex
	list []*watcher
}

// Watch has apply called after each change is stored, and before its author is answered, who is told of an error.
// The calls come one at a time, and none after stop has returned. apply must not change users or shares.
func (u *Users) Watch(apply func(Change) error) (stop func()) {
	all, w := &u.watchers, &watcher{apply}
	all.mu.Lock()
	defer all.mu.Unlock()
	all.list = append(all.list, w)
	return func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		all.list = slices.DeleteFunc(all.list, func(other *watcher) bool { return other == w })
	}
}

// Announce tells every watcher of a change that is stored.
func (u *Users) Announce(c Change) (err error) {
	u.watchers.mu.Lock()
	defer u.watchers.mu.Unlock()
	for _, w := range u.watchers.list {
		err = errors.Join(err, w.apply(c))
	}
	if err != nil {
		u.log.Error("a door did not follow a change of users or shares", "error", err)
		return fault.Unavailable.Errorf("the change is stored, but one way to the shares has not followed it: %w", err)
	}
	return nil
}
