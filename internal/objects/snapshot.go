package objects

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"torpor/internal/access"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// The store's values for snapshots.
type (
	Change          = store.Change
	ChangeListing   = store.ChangeListing
	Keep            = store.Keep
	Restored        = store.Restored
	RestoreFailure  = store.RestoreFailure
	RestoreOptions  = store.RestoreOptions
	Since           = store.Since
	Snapshot        = store.Snapshot
	UndeleteOptions = store.UndeleteOptions
)

// The names of snapshots, and what can become of a file since one.
const (
	LatestSnapshot     = store.LatestSnapshot
	SnapshotTimeLayout = store.SnapshotTimeLayout

	SinceSame    = store.SinceSame
	SinceChanged = store.SinceChanged
	SinceDeleted = store.SinceDeleted
	SinceAdded   = store.SinceAdded
)

// The errors of snapshots, and what a share keeps.
var (
	ErrNoSuchSnapshot   = store.ErrNoSuchSnapshot
	ErrSnapshotReadOnly = store.ErrSnapshotReadOnly
	ErrHasSnapshots     = store.ErrHasSnapshots
	DefaultKeep         = store.DefaultKeep

	errAdminsSnapshots = fault.Denied.Errorf("Only an admin may take or remove a snapshot, or change which are kept.")
)

// Snapshots lists a bucket's snapshots, oldest first. A caller who may list only a folder is not told their sizes.
func (s *Session) Snapshots(bucket string) ([]Snapshot, error) {
	b, whole, err := s.mayListSome(bucket)
	if err != nil {
		return nil, err
	}
	snapshots, err := s.service.store.Snapshots(bucket, b.ID)
	for i := 0; i < len(snapshots) && !whole; i++ {
		snapshots[i].Objects, snapshots[i].Bytes = 0, 0
	}
	return snapshots, err
}

// Snapshot describes one of those that Snapshots lists, by its name in any case, or as LatestSnapshot.
func (s *Session) Snapshot(bucket, name string) (Snapshot, error) {
	b, whole, err := s.mayListSome(bucket)
	if err != nil {
		return Snapshot{}, err
	}
	snapshot, err := s.service.store.Snapshot(bucket, b.ID, name)
	if !whole {
		snapshot.Objects, snapshot.Bytes = 0, 0
	}
	return snapshot, err
}

func (s *Session) mayListSome(bucket string) (b *OpenBucket, whole bool, err error) {
	if b, err = s.open(bucket, access.ListBucket); err != nil {
		return nil, false, err
	}
	r := Request{Action: access.ListBucket, Lists: true}
	if err = s.require(b, r); err == nil || s.Key.Scope.Admin {
		return b, true, nil
	}
	for _, area := range s.Key.Scope.Areas {
		if r.Key = area.Prefix; area.Bucket == bucket && s.require(b, r) == nil {
			return b, false, nil
		}
	}
	return nil, false, err
}

// administer opens a bucket for what only an admin may do, and no policy can allow or deny.
func (s *Session) administer(bucket string) (*OpenBucket, error) {
	if !s.Key.Scope.Admin {
		return nil, errAdminsSnapshots
	}
	return s.service.open(bucket, nil)
}

// CreateSnapshot takes a snapshot that stays until it is removed. Without a name, it is named after its time.
func (s *Session) CreateSnapshot(bucket, name string) (Snapshot, error) {
	b, err := s.administer(bucket)
	if err != nil {
		return Snapshot{}, err
	}
	snapshot, err := s.service.store.CreateSnapshot(bucket, b.ID, name)
	if err != nil {
		return Snapshot{}, err
	}
	s.record("snapshots/create", bucket, []admin.AuditDetail{{Name: "snapshot", Value: snapshot.Name}})
	return snapshot, nil
}

// RemoveSnapshot returns when what only that snapshot held is freed.
func (s *Session) RemoveSnapshot(bucket, name string) error {
	b, err := s.administer(bucket)
	if err != nil {
		return err
	}
	snapshot, err := s.service.store.Snapshot(bucket, b.ID, name)
	if err == nil {
		err = s.service.store.RemoveSnapshot(context.Background(), bucket, b.ID, snapshot.Name)
	}
	if err == nil {
		s.record("snapshots/remove", bucket, []admin.AuditDetail{{Name: "snapshot", Value: snapshot.Name}})
	}
	return err
}

// KeepSnapshots says whether a bucket takes snapshots by itself, and which stay.
func (s *Session) KeepSnapshots(bucket string, keep Keep) error {
	b, err := s.administer(bucket)
	if err == nil {
		err = s.service.store.SetKeep(bucket, b.ID, keep)
	}
	if err == nil {
		s.record("snapshots/keep", bucket, []admin.AuditDetail{{Name: "keep", Value: describeKeep(keep)}})
	}
	return err
}

func describeKeep(k Keep) string {
	if !k.On {
		return "off"
	}
	return fmt.Sprintf("%d hourly, %d daily, %d monthly", k.Hourly, k.Daily, k.Monthly)
}

// Changes lists what q.Snapshot shows and what is there now, together.
func (s *Session) Changes(bucket string, q Query) (page ChangeListing, err error) {
	if _, err := s.authorise(Request{Action: access.ListBucket, Bucket: bucket, Key: q.Prefix, Lists: true}); err != nil {
		return page, err
	}
	page, err = s.service.store.Changes(bucket, q)
	return page, s.durable(err)
}

// requireNow decides on a read in a snapshot by the key as it is now, so that an ACL which was withdrawn stays so.
func (s *Session) requireNow(b *OpenBucket, r Request, key string) error {
	o, err := s.service.store.Stat(ObjectRef{Bucket: b.Name, BucketID: b.ID, Key: key})
	if err != nil && !isAbsence(err) {
		return err
	}
	r.Key = key
	return s.requireOn(b, r, o)
}

// Restore makes paths as a snapshot shows them. It takes the rights to list them, and to read, write and delete each key that changes.
func (s *Session) Restore(ctx context.Context, bucket string, o RestoreOptions) (Restored, error) {
	b, err := s.open(bucket, access.PutObject)
	if err != nil {
		return Restored{}, err
	}
	if len(o.Paths) == 0 {
		o.Paths = []string{""}
	}
	for _, path := range o.Paths {
		if s.Key.Scope.IsFolder(bucket, path) {
			path += "/"
		}
		if err := s.require(b, Request{Action: access.ListBucket, Key: path, Lists: true}); err != nil {
			return Restored{}, err
		}
	}
	o.RestoreGuard = store.RestoreGuard{BucketID: b.ID, Owner: s.user(), Allow: func(key string, restored, _ *Object) error {
		err := s.require(b, Request{Action: access.DeleteObject, Key: key})
		if err == nil && restored != nil {
			err = s.mayRevive(b, *restored, "")
		}
		return refusalAt(key, err)
	}}
	r, err := s.service.store.Restore(ctx, bucket, o)
	if r.Undo != "" {
		s.record("snapshots/restore", bucket, append(restoreDetails(o.Paths, r),
			admin.AuditDetail{Name: "snapshot", Value: r.Snapshot}, admin.AuditDetail{Name: "undo", Value: r.Undo}))
		// Else the latest snapshot would show the damage, and to restore it again, or an alert's advice, would bring that back.
		if err := s.service.store.RefreshSnapshot(bucket, b.ID); err != nil {
			s.service.store.Logger.Warn("no snapshot could be taken after a restore, so the latest is from before it", "bucket", bucket, "reason", err)
		}
	}
	return r, err
}

// Undelete brings back a folder's keys from behind their delete markers. It takes the rights to list versions, and to copy each.
func (s *Session) Undelete(ctx context.Context, bucket string, o UndeleteOptions) (Restored, error) {
	if o.Folder != "" {
		o.Folder = strings.TrimSuffix(o.Folder, "/") + "/"
	}
	b, err := s.authorise(Request{Action: access.ListVersions, Bucket: bucket, Key: o.Folder, Lists: true})
	if err != nil {
		return Restored{}, err
	}
	o.RestoreGuard = store.RestoreGuard{BucketID: b.ID, Allow: func(key string, restored, _ *Object) error {
		if s.Key.Scope.Protects(key) { // One more version may push out an older one.
			return refusalOf(access.OutOfScope, access.DeleteObject)
		}
		return refusalAt(key, s.mayRevive(b, *restored, restored.VersionID))
	}}
	r, err := s.service.store.Undelete(ctx, bucket, o)
	if !o.DryRun && r.Written+r.Folders > 0 {
		s.record("buckets/undelete", bucket, restoreDetails([]string{o.Folder}, r))
	}
	return r, err
}

// mayRevive decides on copying an old version of a key onto that key, with its tags and its ACL.
func (s *Session) mayRevive(b *OpenBucket, o Object, versionID string) error {
	source := ObjectRef{Bucket: b.Name, Key: o.Key, VersionID: versionID, Check: func(Object) error { return nil }}
	r := Request{Action: access.PutObject, Bucket: b.Name, Key: o.Key, CopyOf: pathOf(source)}
	return cmp.Or(
		s.requireOn(b, Request{Action: access.GetObject, Key: o.Key, VersionID: versionID, Source: true}, o),
		s.require(b, r), s.checkTaken(b, source, b, r)(o), s.requireForNew(b, r, access.PutObjectACL, o.ACL != nil),
	)
}

func refusalAt(key string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%q: %w", key, err)
}

func restoreDetails(paths []string, r Restored) []admin.AuditDetail {
	path := fmt.Sprintf("%.*s", maxDetailLength, cmp.Or(paths[0], "/"))
	if len(paths) > 1 {
		path += fmt.Sprintf(" and %d more", len(paths)-1)
	}
	return []admin.AuditDetail{
		{Name: "path", Value: path}, {Name: "written", Value: strconv.Itoa(r.Written)},
		{Name: "removed", Value: strconv.Itoa(r.Removed)}, {Name: "failed", Value: strconv.Itoa(r.Failed)},
	}
}
