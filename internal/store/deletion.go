package store

import (
	"cmp"
	"fmt"
)

// Deletion asks for a version to be removed. Without a VersionID, in a bucket
// that has had versioning, it asks for a delete marker.
type Deletion struct {
	Key, VersionID   string
	BypassGovernance bool
	// Precondition, if not nil, sees the version that is named, or else the
	// current one. That may be a delete marker, or nil for none.
	Precondition func(target *Object) error
	// CheckRemoval, if not nil, sees a version that would be destroyed.
	CheckRemoval func(victim Object) error
	// Owner is that of a new delete marker.
	Owner string
	// Via is set for a deletion that another Torpor replicates, which comes alone.
	Via Via
}

// Deleted is what came of a Deletion.
type Deleted struct {
	// VersionID is the one that was named, or else the new marker's, if any.
	VersionID string
	// DeleteMarker says that a marker was made or removed.
	DeleteMarker bool
	// Err says why nothing was done. To find nothing to delete is no error.
	Err error
}

// DeleteObjects carries out up to MaxPage deletions, in order, and returns a
// result for each. They take effect at once unless they move megabytes of records.
func (s *Store) DeleteObjects(bucket string, id BucketID, deletions []Deletion) ([]Deleted, error) {
	if len(deletions) > MaxPage {
		return nil, fmt.Errorf("can't delete %d objects at once: the limit is %d", len(deletions), MaxPage)
	}
	results := make([]Deleted, 0, len(deletions))
	for {
		done := len(results)
		err := s.edit(bucket, id, func(e *edit) error {
			id, results = e.bucket.ID, results[:done]
			for len(results) < len(deletions) && !e.full() {
				result, err := e.delete(&deletions[len(results)])
				if result.Err, err = splitRefusal(err); err != nil {
					return err
				}
				results = append(results, result)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		if len(results) == len(deletions) {
			return results, nil
		}
	}
}

// full says that further work belongs in another transaction.
func (e *edit) full() bool { return e.written >= 4<<20 }

func (e *edit) delete(d *Deletion) (Deleted, error) {
	result := Deleted{VersionID: d.VersionID}
	if checkKey(d.Key) != nil {
		return result, nil // No object has such a key.
	}
	if _, _, err := parseVersionID(cmp.Or(d.VersionID, NullVersion)); err != nil {
		return result, refusal{err}
	}
	target, err := e.history(d.Key).find(d.VersionID)
	if err != nil {
		return result, err
	}
	if d.Precondition != nil {
		if err := d.Precondition(target.describe(d.Key)); err != nil {
			return result, refusal{err}
		}
	}
	e.via = d.Via
	authority := removal{d.BypassGovernance, d.CheckRemoval}
	switch {
	case d.VersionID == "" && e.bucket.Versioning != Unversioned:
		marker := &objectRecord{Marker: true, Attributes: attributesRecord{Owner: []byte(d.Owner)}}
		if err := e.add(d.Key, marker, authority); err != nil {
			return result, err
		}
		return Deleted{VersionID: marker.id(), DeleteMarker: true}, nil
	case target != nil:
		err = e.removeAndPromote(d.Key, target, authority)
		result.DeleteMarker = target.Marker && err == nil
	}
	return result, err
}
