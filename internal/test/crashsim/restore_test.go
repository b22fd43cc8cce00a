package crashsim

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"testing"

	"torpor/internal/store"
)

// TestLargeRestore cuts a restore off between two batches, once as it removes files and once as it writes them.
func TestLargeRestore(t *testing.T) {
	const script = "files, files, take snapshot, fill large, take snapshot, restore the first, restore the second, files"
	runSeeds(t, func(t *testing.T, p plan) outcome {
		p.files, p.script = true, strings.Split(script, ", ")
		return simulate(t, p)
	}, 3, []string{"reclaim in a restore", "audit in a restore", "crash in restore the first", "crash in restore the second"})
}

// restoreSnapshot restores a bucket, or one name at its top.
func (s *sim) restoreSnapshot() {
	n, ok := s.any(snapshotKind)
	if !ok {
		return
	}
	top := ""
	if shown, ok := pick(s.rng, s.state[n].shows.names("")); ok && s.chance(2) {
		top, _, _ = strings.Cut(shown.key, "/")
	}
	s.restoreFrom(n, top)
}

func (s *sim) restoreFrom(snapshot name, top string) {
	options := store.RestoreOptions{Snapshot: s.nameOf(snapshot), Paths: []string{top}}
	changes := s.planRestore(snapshot, top, options)
	if len(changes) == 0 {
		return
	}
	now := s.state.current(snapshot.bucket)
	restored := func(undated bool) state {
		next := maps.Clone(s.state)
		next.addSnapshot(s.state, snapshot.bucket, forUndo, "")
		for _, n := range changes {
			if n.key == "" {
				continue // The model has no root.
			}
			e, shown := s.state[snapshot].shows[n]
			if e.acl != now[n].acl {
				e.acl = ""
			}
			if e.retention, e.hold, e.undated = (store.Retention{}), false, undated; shown {
				next.push(n, e)
			} else {
				next.hide(n, e)
			}
		}
		return next
	}
	// Once begun it must end whole, whoever finishes it and whenever.
	whole, interrupted := restored(false), restored(true)
	s.doubts, s.history = append(s.doubts, interrupted), append(s.history, interrupted)
	if len(changes) >= largeFolder {
		defer s.betweenBatches("restore")()
	}
	result, err := s.store.Restore(s.ctx, snapshot.bucket, options)
	if !s.try("a restore", err) {
		s.stop() // The next start finishes it.
		s.down = true
		return
	}
	if s.requests([]state{whole}, nil); result.Written+result.Removed+result.Folders != len(changes) {
		s.failf("a restore of %v reports %+v", changes, result)
	}
	s.tally["snapshot restored"]++
}

// planRestore asks which keys would change, since the model knows no file's time. It checks the answer by all else.
func (s *sim) planRestore(snapshot name, top string, options store.RestoreOptions) (changes []name) {
	options.DryRun, options.Allow = true, func(key string, _, _ *store.Object) error {
		changes = append(changes, name{kind: objectKind, bucket: snapshot.bucket, key: key})
		return nil
	}
	_, err := s.store.Restore(s.ctx, snapshot.bucket, options)
	s.must("planning a restore", err)
	then, now := s.state[snapshot].shows, s.state.current(snapshot.bucket)
	for _, n := range slices.Concat(then.names(""), now.names(""), changes) {
		a, b := then[n], now[n]
		chosen := top == "" || n.key == top || strings.HasPrefix(n.key, top+"/")
		differs := (a.birth == nil) != (b.birth == nil) || a.tag != b.tag || a.label != b.label || a.acl != b.acl || a.uid != b.uid ||
			a.encryption != b.encryption || !bytes.Equal(a.data, b.data)
		switch planned := slices.Contains(changes, n); {
		case chosen && differs && !planned:
			s.failf("a restore of %q passes over %v", top, n)
		case planned && (!chosen || !differs && a.birth == b.birth && !isFolder(n.key) && n.key != ""):
			s.failf("a restore of %q would change %v", top, n)
		}
	}
	return changes
}

// dated gives the versions of an interrupted restore the times at which they are seen to be written.
func (st state) dated(seen state) state {
	next := maps.Clone(st)
	for n, e := range st {
		delay := seen[n].made.Sub(e.made)
		if !e.undated || delay < 0 {
			continue
		}
		if e.made, e.undated = seen[n].made, false; e.retention.Mode != 0 {
			e.retention.Until = e.retention.Until.Add(delay)
		}
		next[n] = e
		n.depth++
		if older, ok := next[n]; ok && older.superseded.Add(delay) == e.made {
			older.superseded = e.made
			next[n] = older
		}
	}
	return next
}
