package store

import (
	"cmp"
	"errors"
	"strings"
)

// RenameObject moves a key's current version to another key of its bucket, in one transaction and without
// touching its bytes. It is a copy and then a deletion, so the old key keeps its history and any lock.
func (s *Store) RenameObject(from ObjectRef, to string, guard Guard, deletion Deletion) (Object, error) {
	var v *objectRecord
	from.VersionID, deletion.Key, deletion.VersionID = "", from.Key, ""
	err := s.edit(from.Bucket, from.BucketID, func(e *edit) (err error) {
		if v, err = from.load(e.tx); err != nil || to == from.Key {
			return err
		}
		return e.renameFile(v, to, &guard, &deletion)
	})
	if err != nil {
		return Object{}, err
	}
	return v.object(to), nil
}

func (e *edit) renameFile(v *objectRecord, to string, g *Guard, d *Deletion) error {
	from := d.Key
	if err := e.rename(v, to, g, d); err != nil {
		return err
	}
	return cmp.Or(e.moveFilePins(from, to), e.moveFileLinks(from, to))
}

// rename gives v, which is the current version of d.Key, another key.
func (e *edit) rename(v *objectRecord, to string, g *Guard, d *Deletion) error {
	if err := cmp.Or(checkKey(to), e.noteRename(d.Key, to), e.beforeLoss()); err != nil {
		return err
	}
	// The references pass on as they are, unless the old key keeps the version or must be asked.
	simple := e.bucket.Versioning == Unversioned && d.Precondition == nil && d.CheckRemoval == nil
	if simple {
		if err := e.unfile(d.Key, v); err != nil {
			return err
		}
	} else if err := cmp.Or(ref(e.tx, v.Extents), e.makeTwin(d.Key, v)); err != nil {
		return err
	}
	if v.keepIdentity(d.Key); v.File.ID == derivedID(d.Key, e.bucket.Created) {
		v.File.ID = NewFileID() // It is the ID of any folder of the old name that has no marker.
	}
	v.Upload, v.Attributes.LegalHold, v.File.Changed = nil, 0, recordTime(e.now.latest.time())
	v.Attributes.setRetention(Retention{})
	if err := g.write(e, to, v); err != nil || simple {
		return err
	}
	_, err := e.delete(d)
	return err
}

// RenameOptions describes the rename of a file or a folder.
type RenameOptions struct {
	// Replace lets a file take the place of another, and a folder that of an empty one.
	Replace bool
	// Guard binds the write of a file. Of a folder's, only BucketID does.
	Guard
	// Owner is that of new delete markers.
	Owner string
	// Allow sees each object with its new key, before anything is changed, and each that is replaced with "".
	Allow func(o Object, to string) error
}

// errLargeFolder ends a transaction that finds more than it should move.
var errLargeFolder = errors.New("the folder must be moved in batches")

// Rename is rename(2), for keys that have no slash at their end. It moves no bytes, and is atomic and deferred.
func (f Files) Rename(bucket, from, to string, o RenameOptions) error {
	err := f.editNames(bucket, o.BucketID, func(e *edit) error {
		o.BucketID = e.bucket.ID
		return o.begin(e, from, to, false)
	}, from, to)
	if errors.Is(err, errLargeFolder) {
		return f.store.moveLarge(bucket, from, to, &o)
	}
	return err
}

// begin does all of a rename, unless that is of a large folder, and surveyed says that all of it may move.
func (o *RenameOptions) begin(e *edit, from, to string, surveyed bool) error {
	v, folder, err := e.resolve(from)
	if v == nil && !folder {
		return cmp.Or(err, ErrNoSuchKey)
	}
	old, oldFolder, err := e.resolve(to)
	switch {
	case err != nil:
		return err
	case !o.Replace && (old != nil || oldFolder):
		return ErrExists
	case from == to:
		return nil
	case folder && strings.HasPrefix(to, from+"/"):
		return ErrIntoItself
	case folder && old != nil:
		return ErrNotFolder
	case !folder && oldFolder:
		return ErrIsFolder
	}
	if err := cmp.Or(e.stampParent(from), e.stampParent(to)); err != nil {
		return err
	}
	if !folder {
		if old != nil {
			err = o.Allow(old.object(to), "")
		}
		if err := cmp.Or(err, o.Allow(v.object(from), to)); err != nil {
			return err
		}
		return e.renameFile(v, to, &o.Guard, &Deletion{Key: from, Owner: o.Owner})
	}
	if oldFolder {
		if err := cmp.Or(o.Allow(Object{Key: to + "/"}, ""), e.removeFolder(Deletion{Key: to, Owner: o.Owner})); err != nil {
			return err
		}
	}
	m := &moveRecord{Bucket: e.name, From: from + "/", To: to + "/", Owner: []byte(o.Owner), Time: e.now.latest}
	if !surveyed {
		if err := m.survey(e.tx, moveBatch, o.Allow); err != nil {
			return err
		}
	}
	return m.step(e)
}
