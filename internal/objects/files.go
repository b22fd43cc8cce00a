package objects

import (
	"context"
	"errors"

	"torpor/internal/access"
	"torpor/internal/store"
)

// The store's values for files.
type (
	CommitOptions = store.CommitOptions
	File          = store.File
	FileEntry     = store.FileEntry
	FileListing   = store.FileListing
	Space         = store.Space
)

// The store's limits on files.
const (
	MaxFileSize = store.MaxFileSize
	MaxTarget   = store.MaxTarget
	MaxXattrs   = store.MaxXattrs
)

// The errors that only files can cause, and the source of their IDs.
var (
	ErrFileTooLarge   = store.ErrFileTooLarge
	ErrTargetTooLong  = store.ErrTargetTooLong
	ErrXattrsTooLarge = store.ErrXattrsTooLarge
	NewFileID         = store.NewFileID
)

// Files is a session's view of buckets as files and folders.
type Files struct {
	session *Session
	store   store.Files
	// snapshot is empty for the present.
	snapshot string
}

// Files returns the session's view as files.
func (s *Session) Files() Files { return Files{session: s, store: s.service.store.Files()} }

// At returns the view of a snapshot, in which nothing can be changed, or of the present if its name is empty.
func (f Files) At(snapshot string) Files {
	f.snapshot = snapshot
	return f
}

// authorise is the session's, for a change.
func (f Files) authorise(r Request) (*OpenBucket, error) {
	if f.snapshot != "" {
		return nil, ErrSnapshotReadOnly
	}
	return f.session.authorise(r)
}

func (f Files) mayList(bucket, prefix string) (*OpenBucket, error) {
	return f.session.authorise(Request{Action: access.ListBucket, Bucket: bucket, Key: prefix, Lists: true})
}

// Lookup describes the folder key+"/" if anything is under it, and else the file. It shows what List does, by the same right.
func (f Files) Lookup(bucket, key string) (FileEntry, error) {
	b, err := f.mayList(bucket, key)
	if err != nil {
		return FileEntry{}, err
	}
	return f.store.At(f.snapshot).Lookup(bucket, b.ID, key)
}

// List returns a page of files and folders with their attributes.
func (f Files) List(bucket string, q Query) (FileListing, error) {
	if _, err := f.mayList(bucket, q.Prefix); err != nil {
		return FileListing{}, err
	}
	return f.store.At(f.snapshot).List(bucket, q)
}

// DeniesReading reports whether the bucket's policy keeps a caller who may read the share from reading one file.
func (f Files) DeniesReading(bucket, key string) bool {
	b, err := f.session.open(bucket, access.GetObject)
	if err != nil || b.Rules.Policy == nil {
		return err != nil
	}
	if f.snapshot != "" && f.At("").DeniesReading(bucket, key) {
		return true
	}
	var o Object
	if b.Rules.Policy.ReadsObjectTags() {
		// A file that has yet to be committed has no tags.
		if o, err = f.session.service.store.Stat(ObjectRef{Bucket: bucket, Key: key, Snapshot: f.snapshot}); err != nil && !errors.Is(err, ErrNoSuchKey) {
			return true
		}
	}
	return f.session.requireOn(b, Request{Action: access.GetObject, Key: key}, o) != nil
}

// Space describes the room in a bucket, or in the pool if bucket is empty.
func (f Files) Space(bucket string) (Space, error) {
	if bucket != "" {
		if _, err := f.mayList(bucket, ""); err != nil {
			return Space{}, err
		}
	}
	return f.store.Space(bucket)
}

func (f Files) mayWrite(bucket, key string, a *Attributes) (*OpenBucket, error) {
	if f.snapshot != "" {
		return nil, ErrSnapshotReadOnly
	}
	return f.session.create(Request{Action: access.PutObject, Bucket: bucket, Key: key}, a, ACLRequest{})
}

// MayWrite refuses at once a caller whose Commit would be refused. A door asks before it lets the caller edit a Draft.
func (f Files) MayWrite(bucket, key string) error {
	_, err := f.mayWrite(bucket, key, new(Attributes))
	return err
}

// Update keeps what change makes of the attributes of a file, or of the folder if key ends with a slash or is empty.
func (f Files) Update(bucket, key string, change func(*File) error) (FileEntry, error) {
	b, err := f.mayWrite(bucket, key, new(Attributes))
	if err != nil {
		return FileEntry{}, err
	}
	if f.session.Key.Scope.Protects(key) {
		return FileEntry{}, refusalOf(access.OutOfScope, access.DeleteObject) // The old attributes would be gone.
	}
	return f.store.Update(bucket, key, f.session.guard(b, key, Guard{}), change)
}

// A Draft is the store's, in the hands of one caller. Unlike a Session it is safe for concurrent use.
type Draft struct {
	*store.Draft
	bucket    string
	service   *Service
	principal Principal
	snapshot  string
}

// Open opens a file, and wakes no disk. The caller must close the Draft.
func (f Files) Open(bucket, key string) (Draft, error) {
	s := f.session
	d, err := onVersion(s, Request{Action: access.GetObject}, ObjectRef{Bucket: bucket, Key: key, Snapshot: f.snapshot}, func(_ *OpenBucket, ref ObjectRef) (*store.Draft, error) {
		return f.store.Open(ref)
	})
	return Draft{d, bucket, s.service, s.Principal, f.snapshot}, err
}

// New begins an empty file, which does not exist until its first Commit. The caller must close the Draft.
func (f Files) New(bucket, key string) (Draft, error) {
	b, err := f.mayWrite(bucket, key, new(Attributes))
	if err != nil {
		return Draft{}, err
	}
	d, err := f.store.New(bucket, b.ID, key)
	return Draft{d, bucket, f.session.service, f.session.Principal, ""}, err
}

// As returns the same draft in the hands of another caller, whose right to read it the door has checked.
func (d Draft) As(s *Session) Draft {
	d.principal = s.Principal
	return d
}

func (d Draft) session() *Session { return d.service.As(d.principal) }

// ReadAt is io.ReaderAt's.
func (d Draft) ReadAt(ctx context.Context, p []byte, offset int64) (int, error) {
	return d.Draft.ReadAt(d.session().attribute(ctx), p, offset)
}

// WriteAt adds an edit.
func (d Draft) WriteAt(ctx context.Context, p []byte, offset int64) error {
	return d.service.explainFull(d.Draft.WriteAt(d.session().attribute(ctx), p, offset))
}

// CopyFrom puts a range of source, as far as source has it, at offset. The two share the bytes.
func (d Draft) CopyFrom(ctx context.Context, source Draft, from, offset, length int64) (int64, error) {
	n, err := d.Draft.CopyFrom(d.session().attribute(ctx), source.Draft, from, offset, length)
	return n, d.service.explainFull(err)
}

// Commit makes the draft the current version of key, by the rights that the caller has now.
func (d Draft) Commit(ctx context.Context, key string, o CommitOptions) (FileEntry, error) {
	s := d.session()
	if err := s.Renew(); err != nil {
		return FileEntry{}, err
	}
	var a Attributes
	b, err := s.Files().At(d.snapshot).mayWrite(d.bucket, key, &a)
	if err != nil {
		return FileEntry{}, err
	}
	o.Owner, o.Guard = a.Owner, s.guard(b, key, o.Guard)
	entry, err := d.Draft.Commit(s.attribute(ctx), key, o)
	return entry, s.wrote(b, key, err)
}
