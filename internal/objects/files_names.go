package objects

import (
	"cmp"
	"syscall"

	"torpor/internal/access"
	"torpor/internal/store"
)

// The errors of creating, removing and renaming files.
var (
	ErrExists     = store.ErrExists
	ErrIsFolder   = store.ErrIsFolder
	ErrNotFolder  = store.ErrNotFolder
	ErrNotEmpty   = store.ErrNotEmpty
	ErrIntoItself = store.ErrIntoItself
)

// Watch has watcher told of each key that any door creates, changes or removes. See store.Store.WatchNames.
func (s *Service) Watch(watcher func(bucket, key string, exists bool)) { s.store.WatchNames(watcher) }

// Sync makes the changes of names and attributes durable. Without it they are within a second, or with the next commit.
func (f Files) Sync() error { return f.session.service.store.CommitDeferred() }

// Create makes an empty file, a folder, a link or a special file, as file.Mode says, in a folder that exists.
// Here and below, a key has no slash at its end.
func (f Files) Create(bucket, key string, file File) (FileEntry, error) {
	written := key
	if file.Mode&syscall.S_IFMT == syscall.S_IFDIR {
		written += "/"
	}
	var a Attributes
	b, err := f.mayWrite(bucket, written, &a)
	if err != nil {
		return FileEntry{}, err
	}
	entry, err := f.store.Create(bucket, key, f.session.guard(b, written, Guard{}), a.Owner, file)
	return entry, f.session.wrote(b, written, err)
}

// Remove deletes anything but a folder.
// precondition, if not nil, sees the current object, and may refuse.
func (f Files) Remove(bucket, key string, precondition func(*Object) error) error {
	b, err := f.authorise(Request{Action: access.DeleteObject, Bucket: bucket, Key: key})
	if err != nil {
		return err
	}
	var size int64
	watch, d := f.session.watch(b), Deletion{Key: key, Owner: f.session.user(), Precondition: precondition}
	watch.measure(&d, &size)
	err = f.store.Remove(bucket, b.ID, d)
	watch.deleted(key, size, err)
	return err
}

// RemoveFolder deletes an empty folder.
func (f Files) RemoveFolder(bucket, key string) error {
	b, err := f.authorise(Request{Action: access.DeleteObject, Bucket: bucket, Key: key + "/"})
	if err != nil {
		return err
	}
	return f.store.RemoveFolder(bucket, b.ID, Deletion{Key: key, Owner: f.session.user()})
}

// Rename is rename(2). It takes the rights of Session.Rename on every object that moves, and to delete what is replaced.
func (f Files) Rename(bucket, from, to string, replace bool) error {
	s := f.session
	b, err := f.authorise(Request{Action: access.ListBucket, Bucket: bucket, Key: from, Lists: true})
	if err != nil {
		return err
	}
	var hasBytes bool // Of a folder it stays false.
	allow := func(o Object, to string) error {
		hasBytes = hasBytes || o.Key == from && o.Size > 0
		if to == "" {
			return s.require(b, Request{Action: access.DeleteObject, Key: o.Key})
		}
		if s.Key.Scope.Protects(to) && b.Versioning != Unversioned {
			// A folder's keys have no guard, and one may push out an older version.
			return refusalOf(access.OutOfScope, access.DeleteObject)
		}
		return cmp.Or(s.requireOn(b, Request{Action: access.GetObject, Key: o.Key, Source: true}, o), s.mayRename(b, o, to))
	}
	err = f.store.Rename(bucket, from, to, store.RenameOptions{Replace: replace, Guard: s.guard(b, to, Guard{}), Owner: s.user(), Allow: allow})
	if err == nil && (hasBytes || s.replaced > 0) {
		s.renamed(b, from, to)
	}
	return err
}

// mayRename decides on an object that the caller may read.
func (s *Session) mayRename(b *OpenBucket, o Object, to string) error {
	source := ObjectRef{Bucket: b.Name, Key: o.Key, Check: func(Object) error { return nil }}
	r := Request{Action: access.PutObject, Bucket: b.Name, Key: to, CopyOf: pathOf(source)}
	return cmp.Or(
		s.require(b, r), s.require(b, Request{Action: access.DeleteObject, Key: o.Key, Source: true}),
		s.checkTaken(b, source, b, r)(o), s.requireForNew(b, r, access.PutObjectACL, o.ACL != nil),
	)
}
