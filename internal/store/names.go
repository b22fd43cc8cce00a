package store

import (
	"cmp"
	"errors"
	"strings"
	"syscall"

	"torpor/internal/fault"
)

// The errors of creating, removing and renaming files.
var (
	ErrExists     = fault.Conflict.Errorf("a file or a folder has that name already")
	ErrIsFolder   = fault.Conflict.Errorf("the name is a folder's")
	ErrNotFolder  = fault.Conflict.Errorf("the name is not a folder's")
	ErrNotEmpty   = fault.Conflict.Errorf("the folder is not empty")
	ErrIntoItself = fault.Invalid.Errorf("a folder can't be moved into itself")
)

// CommitDeferred makes the deferred changes durable: those of names and attributes. It costs nothing if there are none.
func (s *Store) CommitDeferred() error { return s.journal.CommitDeferred() }

// editNames is a deferred edit of keys that have no slash at their end.
func (f Files) editNames(bucket string, id BucketID, change func(*edit) error, keys ...string) error {
	for _, key := range keys {
		if err := checkKey(key); err != nil {
			return err
		}
		if strings.HasSuffix(key, "/") {
			return ErrInvalidKey
		}
	}
	return f.store.edit(bucket, id, func(e *edit) error {
		e.tx.Defer()
		return change(e)
	})
}

// Create makes an empty file, a folder, a link or a special file, as file.Mode says, in a folder that exists. It is deferred.
func (f Files) Create(bucket, key string, g Guard, owner string, file File) (entry FileEntry, err error) {
	err = f.editNames(bucket, g.BucketID, func(e *edit) error {
		if old, folder, err := e.resolve(key); old != nil || folder || err != nil {
			return cmp.Or(err, ErrExists)
		}
		v, key := &objectRecord{Digest: emptyDigest, Attributes: attributesRecord{Owner: []byte(owner)}}, key
		if err := cmp.Or(v.setFile(file, e.now), e.stampParent(key)); err != nil {
			return err
		}
		if file.Mode&syscall.S_IFMT == syscall.S_IFDIR {
			key += "/"
		}
		if err := cmp.Or(checkKey(key), g.write(e, key, v)); err != nil {
			return err
		}
		entry = v.fileEntry(key)
		return nil
	}, key)
	return entry, err
}

// Remove deletes anything but a folder. It is deferred.
func (f Files) Remove(bucket string, id BucketID, d Deletion) error {
	return f.editNames(bucket, id, func(e *edit) error {
		switch v, folder, err := e.resolve(d.Key); {
		case err != nil:
			return err
		case folder:
			return ErrIsFolder
		case v == nil:
			return ErrNoSuchKey
		}
		if err := e.stampParent(d.Key); err != nil {
			return err
		}
		_, err := e.delete(&d)
		return err
	}, d.Key)
}

// RemoveFolder deletes an empty folder, whose d.Key has no slash at its end. It is deferred.
func (f Files) RemoveFolder(bucket string, id BucketID, d Deletion) error {
	return f.editNames(bucket, id, func(e *edit) error {
		switch v, folder, err := e.resolve(d.Key); {
		case err != nil:
			return err
		case v != nil:
			return ErrNotFolder
		case !folder:
			return ErrNoSuchKey
		}
		if err := e.stampParent(d.Key); err != nil {
			return err
		}
		return e.removeFolder(d)
	}, d.Key)
}

func (e *edit) removeFolder(d Deletion) error {
	d.Key += "/"
	prefix := objectKey(e.name, d.Key)
	if first, err := firstKey(e.tx, prefix, append(objectKey(e.name, d.Key), 0)); first != nil || err != nil {
		return cmp.Or(err, ErrNotEmpty)
	}
	// S3 lets a marker have bytes, which no file door shows, and so must not destroy.
	if marker, err := e.history(d.Key).listed(); err != nil || marker != nil && marker.Size > 0 {
		return cmp.Or(err, ErrNotEmpty)
	}
	_, err := e.delete(&d)
	return err
}

// resolve finds the folder that has a name, or else the file.
func (e *edit) resolve(key string) (file *objectRecord, folder bool, err error) {
	prefix := objectKey(e.name, key+"/")
	if first, err := firstKey(e.tx, prefix, prefix); first != nil || err != nil {
		return nil, first != nil, err
	}
	file, err = e.history(key).listed()
	return file, false, err
}

// enterFolder prepares for a file to be written under a name that may be new.
func (e *edit) enterFolder(key string) error {
	switch old, folder, err := e.resolve(key); {
	case folder:
		return ErrIsFolder
	case old != nil || err != nil:
		return err
	}
	// A folder that has gone while the file was open comes back with it, or the bytes would be lost.
	if err := e.stampParent(key); !errors.Is(err, ErrNoSuchKey) {
		return err
	}
	return nil
}

// stampParent comes before a name is added to its folder or taken from it. It dates the folder, which
// for that gets a marker if it has none, and so outlasts its last file.
func (e *edit) stampParent(key string) error {
	parent := key[:strings.LastIndexByte(key, '/')+1]
	v, isNew, err := e.fileOrFolder(parent)
	if err != nil {
		return err
	}
	file := v.fileEntry(parent).File
	file.Modified = e.now.latest.time()
	if err := v.setFile(file, e.now); err != nil {
		return err
	}
	if isNew {
		return e.add(parent, v, removal{})
	}
	if e.presence != nil && parent != "" {
		e.presence[parent] = true
	}
	// A folder's time is worth neither a new version nor a request to the target.
	return e.amend(parent, v)
}
