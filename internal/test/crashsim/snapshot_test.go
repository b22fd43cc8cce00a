package crashsim

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"torpor/internal/store"
)

// These say why a snapshot was taken, in its tag.
const (
	byName    = "named"
	automatic = "automatic"
	forUndo   = "before a restore"
)

func snapshotOperations() []operation {
	return []operation{
		{"take snapshot", 5, (*sim).takeSnapshot},
		{"remove snapshot", 7, (*sim).removeSnapshot},
		{"tend snapshots", 4, (*sim).tendSnapshots},
		{"restore snapshot", 7, (*sim).restoreSnapshot},
	}
}

// keep mostly turns automatic snapshots on, in a run that has any.
func (s *sim) keep() store.Keep {
	if !s.snapshotting || s.chance(4) {
		return store.Keep{}
	}
	return store.Keep{On: true, Hourly: 2, Daily: 1}
}

// snapshots lists a bucket's, oldest first.
func (st state) snapshots(bucket string) []entry {
	return st.versions(name{kind: snapshotKind, bucket: bucket})
}

// current is what a snapshot of the bucket would show.
func (st state) current(bucket string) state {
	shown := state{}
	for n, e := range st {
		if n.kind == objectKind && n.bucket == bucket && n.depth == 0 && !e.marker {
			e.id, e.null = "", false
			shown[n] = e
		}
	}
	return shown
}

// addSnapshot takes one of an earlier state. Its name is empty if the store chooses it.
func (st state) addSnapshot(of state, bucket, why, snapshotName string) {
	n := name{kind: snapshotKind, bucket: bucket, depth: len(st.snapshots(bucket))}
	st[n] = entry{traits: traits{tag: why, made: hour(time.Now())}, id: snapshotName, shows: of.current(bucket)}
}

// snapshotDue relies on each start taking an hour, and all else next to no time.
func (st state) snapshotDue(bucket string) bool {
	all := st.snapshots(bucket)
	return st.settings(bucket).keep.On && (len(all) == 0 || all[len(all)-1].made != hour(time.Now()))
}

// after returns the state that one transaction leaves. If a current version is lost in it, a snapshot may be due.
func (st state) after(effect func(state)) state {
	next := maps.Clone(st)
	effect(next)
	for n, old := range st {
		if n.kind != objectKind || n.depth > 0 || old.marker || next[n].birth == old.birth {
			continue
		}
		// To fill an empty file is no loss.
		now, exists := next[n]
		filled := old.size == 0 && exists && !now.marker && !slices.ContainsFunc(st.versions(n), func(e entry) bool { return e.birth == now.birth })
		if !filled && next.snapshotDue(n.bucket) {
			next.addSnapshot(st, n.bucket, automatic, "")
		}
	}
	return next
}

func (s *sim) takeSnapshot() {
	if b, ok := s.any(bucketKind); ok {
		snapshotName := fmt.Sprint("step", s.steps)
		_, err := s.store.CreateSnapshot(b.bucket, store.BucketID{}, snapshotName)
		s.request(func(st state) { st.addSnapshot(st, b.bucket, byName, snapshotName) }, err)
	}
}

// nameOf asks the store, which names most snapshots itself.
func (s *sim) nameOf(snapshot name) string {
	listed, err := s.store.Snapshots(snapshot.bucket, store.BucketID{})
	if !s.must("listing snapshots", err) || snapshot.depth >= len(listed) {
		s.failf("%v is missing", snapshot)
		return ""
	}
	return listed[snapshot.depth].Name
}

func (s *sim) removeSnapshot() {
	n, ok := s.any(snapshotKind)
	if !ok {
		return
	}
	err := s.store.RemoveSnapshot(s.ctx, n.bucket, store.BucketID{}, s.nameOf(n))
	if s.request(func(st state) { st.erase(n) }, err); err == nil && !s.down {
		s.checkFreed(n.bucket)
	}
	s.unfreed = s.unfreed || err != nil
}

// held adds up the versions that only a bucket's snapshots show.
func (st state) held(bucket string) (size int64) {
	counted := map[*int]bool{}
	for _, e := range st {
		counted[e.birth] = true
	}
	for _, snapshot := range st.snapshots(bucket) {
		for _, e := range snapshot.shows {
			if !counted[e.birth] {
				counted[e.birth], size = true, size+e.size
			}
		}
	}
	return size
}

// checkFreed fails a run in which snapshots hold bytes though none shows any that are gone. Buckets may share bytes.
func (s *sim) checkFreed(bucket string) {
	if s.unfreed || slices.ContainsFunc(s.state.names(bucketKind), func(b name) bool { return s.state.held(b.bucket) > 0 }) {
		return
	}
	s.tally["snapshots hold nothing"]++
	if held, err := s.store.HeldBySnapshots(bucket); s.must("counting what snapshots hold", err) && held != 0 {
		s.failf("the snapshots of %s hold %d bytes that none of them shows", bucket, held)
	}
}

// tendSnapshots is the hourly pass. The model bounds what that may do and then learns what it did, so the crash comes afterwards.
func (s *sim) tendSnapshots() {
	if s.disarm(); s.troubled {
		s.heal()
	}
	if s.down || s.failure != nil || s.troubled || len(s.doubts) > 0 || !s.must("tending snapshots", s.store.TendSnapshots(s.ctx)) {
		return
	}
	s.unfreed = false
	for _, b := range s.state.names(bucketKind) {
		listed, err := s.store.Snapshots(b.bucket, store.BucketID{})
		s.request(func(st state) { s.learnTending(st, b.bucket, listed) }, err)
		s.checkFreed(b.bucket)
	}
	if s.settle("after tending snapshots"); s.sometimes(4) {
		s.crash(s.anyCrash())
	}
}

func (s *sim) learnTending(st state, bucket string, listed []store.Snapshot) {
	isListed := func(e entry) bool {
		return slices.ContainsFunc(listed, func(l store.Snapshot) bool {
			return hour(l.Time) == e.made && reasonFor(l) == e.tag && (e.id == "" || e.id == l.Name)
		})
	}
	now, on := hour(time.Now()), st.settings(bucket).keep.On
	if st.snapshotDue(bucket) && isListed(entry{traits: traits{tag: automatic, made: now}}) {
		s.tally["hourly snapshot"]++
		st.addSnapshot(st, bucket, automatic, "")
	}
	var left []entry
	days, all := map[time.Time]bool{}, st.snapshots(bucket)
	for i, e := range all {
		age, firstOfDay := now.Sub(e.made), !days[e.made.Truncate(day)]
		days[e.made.Truncate(day)] = !firstOfDay || e.tag != byName
		promised := e.tag == byName || age == 0 || age < day && (firstOfDay || e.tag == forUndo) || e.tag == automatic && !on
		switch {
		case !isListed(e) && promised:
			s.failf("thinning has removed the snapshot %+v of %s", e.traits, bucket)
		case !isListed(e):
			s.tally["snapshot thinned"]++
		case on && e.tag == automatic && age > day && i < len(all)-1:
			s.failf("thinning has left the snapshot %+v of %s", e.traits, bucket)
		default:
			left = append(left, e)
		}
	}
	st.setVersions(name{kind: snapshotKind, bucket: bucket}, left)
}

func reasonFor(s store.Snapshot) string {
	switch {
	case s.Manual:
		return byName
	case !s.Until.IsZero():
		return forUndo
	}
	return automatic
}

// observeSnapshots reads all that each snapshot lists, and holds its counters to that.
func (st state) observeSnapshots(ctx context.Context, db *store.Store, bucket string) error {
	snapshots, err := db.Snapshots(bucket, store.BucketID{})
	for i, snapshot := range snapshots {
		listing, err := db.List(bucket, store.Query{Snapshot: snapshot.Name, Max: store.MaxPage})
		if err != nil {
			return fmt.Errorf("snapshot %s: %w", snapshot.Name, err)
		}
		shows, size := state{}, int64(0)
		for _, o := range listing.Objects {
			e, err := readVersion(ctx, db, store.ObjectRef{Bucket: bucket, Key: o.Key, Snapshot: snapshot.Name})
			if err != nil {
				return fmt.Errorf("%s in snapshot %s: %w", o.Key, snapshot.Name, err)
			}
			e.made, size = hour(o.Modified), size+o.Size-e.holes
			shows[name{kind: objectKind, bucket: bucket, key: o.Key}] = e
		}
		if snapshot.Objects != int64(len(listing.Objects)) || snapshot.Bytes != size {
			return fmt.Errorf("%+v lists %d objects of %d bytes", snapshot, len(listing.Objects), size)
		}
		st[name{kind: snapshotKind, bucket: bucket, depth: i}] = entry{
			traits: traits{tag: reasonFor(snapshot), made: hour(snapshot.Time)}, id: snapshot.Name, shows: shows,
		}
	}
	return err
}
