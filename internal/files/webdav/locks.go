package webdav

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	dav "golang.org/x/net/webdav"
)

const (
	// maxLockTime is how long a client that has vanished keeps others out. One that is there refreshes its lock.
	maxLockTime  = time.Hour
	maxUserLocks = 1000
	maxLocks     = 10_000
	maxOwner     = 1024
)

// A lock is an exclusive write lock, which only its user can use.
type lock struct {
	dav.LockDetails
	path, token, user string
	expires           time.Time
}

func (l lock) covers(path string) bool { return path == l.path || !l.ZeroDepth && within(path, l.path) }

// A lockTable is in memory, and binds this door alone. Its zero value is empty.
type lockTable struct {
	mu    sync.Mutex
	locks []lock
}

// find returns the first lock in force that matches.
func (t *lockTable) find(matches func(lock) bool) (lock, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	for _, l := range t.locks {
		if now.Before(l.expires) && matches(l) {
			return l, true
		}
	}
	return lock{}, false
}

// applies reports whether token is of a lock on path, or on the folder that it is a member of.
func (t *lockTable) applies(token, path string) bool {
	_, ok := t.find(func(l lock) bool { return l.token == token && (l.covers(path) || l.path == parent(path)) })
	return ok
}

// against returns a lock that forbids c to a user who has these tokens.
func (t *lockTable) against(c change, user string, tokens []string) (lock, bool) {
	return t.find(func(l lock) bool {
		touched := l.covers(c.path) || c.name && (l.path == parent(c.path) || within(l.path, c.path))
		return touched && (l.user != user || !slices.Contains(tokens, l.token))
	})
}

// forget ends the locks of a path that is gone, and of all below it.
func (t *lockTable) forget(path string) {
	t.remove(func(l lock) bool { return within(l.path, path) })
}

func (t *lockTable) remove(matches func(lock) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.locks = slices.DeleteFunc(t.locks, matches)
}

func (t *lockTable) add(now time.Time, wanted lock) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.locks = slices.DeleteFunc(t.locks, func(l lock) bool { return !now.Before(l.expires) })
	own := 0
	for _, l := range t.locks {
		if l.covers(wanted.path) || wanted.covers(l.path) {
			return refuse(http.StatusLocked, "%s has locked %q", l.user, "/"+l.path)
		}
		if l.user == wanted.user {
			own++
		}
	}
	if own >= maxUserLocks || len(t.locks) >= maxLocks {
		return refuse(http.StatusInsufficientStorage, "a user may hold %d locks, and all users %d: close some files", maxUserLocks, maxLocks)
	}
	t.locks = append(t.locks, wanted)
	return nil
}

// renew has the lock with this token, which must be user's and cover path, end at a new time.
func (t *lockTable) renew(now time.Time, token, user, path string, d time.Duration) (dav.LockDetails, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.locks, func(l lock) bool { return l.token == token && l.covers(path) && now.Before(l.expires) })
	if i < 0 {
		return dav.LockDetails{}, dav.ErrNoSuchLock
	}
	l := &t.locks[i]
	if l.user != user {
		return dav.LockDetails{}, refuse(http.StatusForbidden, "the lock is %s's", l.user)
	}
	l.Duration, l.expires = d, now.Add(d)
	return l.LockDetails, nil
}

// lock serves LOCK and UNLOCK.
func (r *request) lock() error {
	if _, err := r.readXML(); err != nil {
		return err
	}
	if r.Method == "LOCK" {
		if err := r.files.MayWrite(r.path); err != nil {
			return err
		}
	}
	first, _, _ := strings.Cut(r.Header.Get("Timeout"), ",")
	if n, err := strconv.Atoi(strings.TrimPrefix(strings.TrimSpace(first), "Second-")); err != nil || n < 1 || n > int(maxLockTime.Seconds()) {
		r.Header.Set("Timeout", fmt.Sprintf("Second-%.0f", maxLockTime.Seconds()))
	}
	defer r.takeTurn()()
	return r.delegate(&tree{request: r}, lockSystem{r})
}

// lockSystem is the table as x/net/webdav sees it, for one LOCK or UNLOCK.
type lockSystem struct{ *request }

func (s lockSystem) Create(now time.Time, details dav.LockDetails) (string, error) {
	if len(details.OwnerXML) > maxOwner {
		return "", s.reply.fail(refuse(http.StatusBadRequest, "a lock's owner has at most %d bytes", maxOwner))
	}
	if _, err := s.stat(s.path); isAbsent(err) { // The lock makes an empty file.
		if _, err := s.mayChange(); err != nil {
			return "", s.reply.fail(err)
		}
	} else if err != nil {
		return "", s.reply.fail(err)
	}
	var id [16]byte
	rand.Read(id[:])
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // a random UUID, the form that clients know
	token := fmt.Sprintf("opaquelocktoken:%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
	details.Root = href(s.path)
	return token, s.reply.fail(s.door.locks.add(now, lock{details, s.path, token, s.who.User, now.Add(details.Duration)}))
}

func (s lockSystem) Refresh(now time.Time, token string, d time.Duration) (dav.LockDetails, error) {
	details, err := s.door.locks.renew(now, token, s.who.User, s.path, d)
	if err != dav.ErrNoSuchLock { //nolint:errorlint // x/net/webdav compares likewise, and has a status for it
		err = s.reply.fail(err)
	}
	return details, err
}

func (s lockSystem) Unlock(now time.Time, token string) error {
	_, err := s.Refresh(now, token, 0)
	return err
}

// Confirm is for the methods that request.admit decides.
func (lockSystem) Confirm(time.Time, string, string, ...dav.Condition) (func(), error) {
	return nil, dav.ErrConfirmationFailed
}
