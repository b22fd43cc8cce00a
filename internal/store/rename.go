package store

import "cmp"

// RenameObject moves a key's current version to another key of its bucket, in one transaction and without
// touching its bytes. It is a copy and then a deletion, so the old key keeps its history and any lock.
func (s *Store) RenameObject(from ObjectRef, to string, guard Guard, deletion Deletion) (Object, error) {
	var v *objectRecord
	from.VersionID, deletion.Key, deletion.VersionID = "", from.Key, ""
	err := s.edit(from.Bucket, from.BucketID, func(e *edit) (err error) {
		if v, err = from.load(e.tx); err != nil || to == from.Key {
			return err
		}
		v.Upload, v.Attributes.LegalHold = nil, 0
		v.Attributes.setRetention(Retention{})
		if err := cmp.Or(checkKey(to), ref(e.tx, v.Extents)); err != nil {
			return err
		}
		if err := guard.write(e, to, v); err != nil {
			return err
		}
		_, err = e.delete(&deletion)
		return err
	})
	if err != nil {
		return Object{}, err
	}
	return v.object(to), nil
}
