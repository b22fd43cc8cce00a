package files

import (
	"context"
	"errors"
	"sync"
	"time"

	"torpor/internal/objects"
)

// A node is the state that the handles on one open file share.
type node struct {
	share   string
	draft   objects.Draft
	private bool
	// A file of a snapshot is past, and private. Its path has no key of the store.
	past bool

	// editing orders the edits and commits. It is taken before the path's lock, and may be held while the journal is full.
	editing sync.Mutex

	// mu is never held for longer than a copy takes, so that a listing waits for no writer.
	mu sync.Mutex
	st state
}

type state struct {
	// path is empty once the file has no name.
	path    string
	handles int
	// FileEntry has all edits, but its ETag is that of the last commit.
	objects.FileEntry
	// A fresh file has never been committed, and is dirty.
	fresh, dirty bool
	// emptied says that the only edit is an O_TRUNC.
	emptied bool
	// err is the failure of an edit or a commit. The draft then lacks bytes that its writer meant it to have, and is never committed.
	err error
}

func (st state) basedOn(e objects.FileEntry) bool {
	return !st.fresh && st.ID == e.ID && st.ETag == e.ETag
}

func (n *node) state() state {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.st
}

func (n *node) update(change func(*state)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change(&n.st)
}

func (n *node) entry() objects.FileEntry {
	st := n.state()
	if st.dirty {
		st.ETag = ""
	}
	return st.FileEntry
}

// edit runs a change of the draft's bytes.
func (n *node) edit(change func() error) error {
	n.editing.Lock()
	defer n.editing.Unlock()
	return n.editLocked(change)
}

func (n *node) editLocked(change func() error) error {
	if err := n.state().err; err != nil {
		return err
	}
	err := change()
	if errors.Is(err, objects.ErrFileTooLarge) || errors.Is(err, objects.ErrInvalidRange) {
		return err // The request was wrong, and nothing of it was tried.
	}
	size, allocated, now := n.draft.Size(), n.draft.Allocated(), time.Now()
	n.update(func(st *state) {
		st.Size, st.Allocated, st.Modified, st.Changed = size, allocated, now, now
		st.dirty, st.emptied, st.err = true, false, err
	})
	return err
}

// lockName locks the path that n has, which is then returned in its state.
func (s Session) lockName(n *node) (_ state, unlock func()) {
	for {
		st := n.state()
		if st.path == "" {
			return st, func() {}
		}
		unlock := s.fs.locks.lock(st.path)
		if now := n.state(); now.path == st.path {
			return now, unlock
		}
		unlock()
	}
}

// commit makes n's edits the file's durable contents, if it has a name.
func (s Session) commit(ctx context.Context, n *node) error {
	if st := n.state(); !st.dirty {
		return st.err
	}
	n.editing.Lock()
	defer n.editing.Unlock()
	st, unlock := s.lockName(n)
	defer unlock()
	if st.err != nil || !st.dirty || st.path == "" {
		return st.err
	}
	key := keyOf(st.path)
	if !st.fresh {
		// Another door may have renamed the file, and two files must not have one ID.
		if current, err := s.store().Lookup(n.share, key); err != nil || current.ID != st.ID {
			st.ID = objects.NewFileID()
		}
	}
	e, err := n.draft.As(s.objects()).Commit(ctx, key, objects.CommitOptions{File: st.File, ContentType: st.ContentType})
	n.update(func(st *state) {
		if st.err = err; err == nil {
			st.FileEntry, st.fresh, st.dirty, st.emptied = e, false, false, false
		}
	})
	return err
}

// release drops a handle, and with the last one all that is not committed.
func (s Session) release(n *node) {
	_, unlock := s.lockName(n)
	var last bool
	n.update(func(st *state) {
		st.handles--
		last = st.handles == 0
	})
	if last && !n.private {
		s.fs.open.move(n, "")
	}
	unlock()
	if last {
		n.draft.Close()
	}
}
