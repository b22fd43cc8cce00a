package crashsim

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"torpor/internal/store"
)

const (
	day              = 24 * time.Hour
	longestRetention = 5 * day
)

// ref names a version, and has its key.
func (s *sim) ref(n name) store.ObjectRef {
	ref := store.ObjectRef{Bucket: n.bucket, Key: n.key, CustomerKey: customerKey(s.state[n].encryption)}
	listing, err := s.store.ListVersions(n.bucket, store.Query{Prefix: n.key, Max: store.MaxPage}, "")
	if s.must("listing versions", err) && n.depth < len(listing.Versions) {
		ref.VersionID = listing.Versions[n.depth].VersionID
	}
	return ref
}

// refused checks a request that must be turned down, though a fault may come first.
func (s *sim) refused(what string, err, want error) {
	if err == nil {
		s.failf("%s was allowed", what)
	} else if !errors.Is(err, want) {
		s.try(what, err)
	}
}

func (s *sim) lockMode() store.LockMode {
	mode, _ := pick(s.rng, []store.LockMode{store.Governance, store.Compliance})
	return mode
}

func (s *sim) retention() store.Retention {
	hours := 1 + s.rng.Int64N(int64(longestRetention/time.Hour))
	return store.Retention{Mode: s.lockMode(), Until: hour(time.Now()).Add(time.Duration(hours) * time.Hour)}
}

func labelTags(label string) []store.Tag {
	if label == "" {
		return nil
	}
	return []store.Tag{{Key: "label", Value: label}}
}

// writeOptions picks the lock and the encryption of a new version, and returns it without its bytes.
func (s *sim) writeOptions(bucket string) (o store.WriteOptions, e entry) {
	config := s.state.settings(bucket)
	if s.sometimes(3) {
		o.Encryption, _ = pick(s.rng, []store.Encryption{store.SSES3, store.SSEC})
	}
	if config.lock && s.chance(3) {
		o.Retention = s.retention()
	}
	if config.lock && s.chance(5) {
		o.LegalHold = store.HoldOn
	}
	o.Metadata.ContentType, o.CustomerKey = s.tag(), customerKey(o.Encryption)
	e.traits = traits{tag: s.tag(), encryption: o.Encryption, retention: o.Retention, hold: o.LegalHold == store.HoldOn}
	if config.encrypt {
		e.encryption = cmp.Or(e.encryption, store.SSES3)
	}
	return o, e
}

// changeVersion changes a version's tags and ACL, and perhaps its lock, which may only grow.
func (s *sim) changeVersion() {
	n, ok := s.anyData()
	if !ok {
		return
	}
	old, bypass := s.state[n], s.chance(2)
	e := old
	if s.state.settings(n.bucket).lock {
		e.hold = s.chance(3)
		// The same hour could be a little earlier or later.
		if r := s.retention(); !s.chance(4) && r.Until != old.retention.Until {
			e.retention = r
		}
	}
	e.label = s.tag()
	e.acl = e.label
	err := s.update(n, e, bypass)
	if old.retained(bypass) && (e.retention.Mode != old.retention.Mode || e.retention.Until.Before(old.retention.Until)) {
		s.tally["lock stops a change"]++
		s.refused("weakening a retention", err, store.ErrLocked)
		return
	}
	s.request(func(st state) { st[n] = e }, err)
}

func (s *sim) update(n name, e entry, bypassGovernance bool) error {
	ref, old := s.ref(n), s.state[n]
	ref.CustomerKey = nil
	_, err := s.store.UpdateObject(ref, bypassGovernance, func(a *store.Attributes) error {
		a.ACL, a.Tags = []byte(e.label), labelTags(e.label)
		if e.retention != old.retention {
			a.Retention = e.retention
		}
		if e.hold {
			a.LegalHold = store.HoldOn
		} else if old.hold {
			a.LegalHold = store.HoldOff
		}
		return nil
	})
	return err
}

func (s *sim) delete() {
	if n, ok := s.any(objectKind); ok {
		results, err := s.store.DeleteObjects(n.bucket, store.BucketID{}, []store.Deletion{{Key: n.key}})
		var marker entry
		if err == nil {
			marker.id, err = results[0].VersionID, results[0].Err
		}
		s.request(func(st state) { st.hide(n, marker) }, err)
	}
}

func (s *sim) deleteVersion() {
	if n, ok := s.any(objectKind); ok {
		s.deleteVersions([]name{n}, s.chance(2))
	}
}

func (s *sim) deleteMany() { s.deleteVersions(s.anyBucketsVersions(), s.chance(2)) }

func (s *sim) anyBucketsVersions() []name {
	one, _ := s.any(objectKind)
	return slices.DeleteFunc(s.state.names(objectKind), func(n name) bool { return n.bucket != one.bucket })
}

// emptyBucket lifts a bucket's holds and deletes all that is in it.
func (s *sim) emptyBucket() {
	versions := s.anyBucketsVersions()
	for _, n := range versions {
		if e := s.state[n]; e.hold {
			e.hold = false
			s.request(func(st state) { st[n] = e }, s.update(n, e, false))
		}
	}
	s.deleteVersions(versions, true)
}

// deleteVersions asks for the locked ones too, which must be refused one by one.
func (s *sim) deleteVersions(versions []name, bypass bool) {
	if len(versions) == 0 {
		return
	}
	slices.SortStableFunc(versions, oldestFirst)
	var deletions []store.Deletion
	for _, n := range versions {
		deletions = append(deletions, store.Deletion{Key: n.key, VersionID: s.ref(n).VersionID, BypassGovernance: bypass})
	}
	results, err := s.store.DeleteObjects(versions[0].bucket, store.BucketID{}, deletions)
	for i, result := range results {
		switch e := s.state[versions[i]]; {
		case e.locked(bypass):
			s.tally["lock stops a delete"]++
			s.refused("deleting a locked version", result.Err, store.ErrLocked)
		case !s.must("deleting a version", result.Err):
		case e.retained(false):
			s.tally["governance bypassed"]++
		case e.retention.Mode != 0:
			s.tally["retention ran out"]++
		}
	}
	versions = slices.DeleteFunc(versions, func(n name) bool { return s.state[n].locked(bypass) })
	if len(versions) == 0 {
		s.requests(nil, err)
		return
	}
	s.request(func(st state) {
		for _, n := range versions {
			st.erase(n)
		}
	}, err)
}
