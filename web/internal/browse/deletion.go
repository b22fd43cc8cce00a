package browse

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"torpor/internal/access"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// errGone refuses to delete or to move what is not there. S3 calls such a deletion a success, but a person would think that they had done it.
var errGone = fault.NotFound.Errorf("it has been deleted or moved already")

// mustExist is the precondition of a deletion. A delete marker exists only for one that names it.
func mustExist(versionID string) func(*objects.Object) error {
	return func(target *objects.Object) error {
		if target == nil || target.DeleteMarker && versionID == "" {
			return errGone
		}
		return nil
	}
}

// Delete carries out the next batch of a deletion, of at most objects.MaxPage keys or versions. It never bypasses a lock.
func (b *Browser) Delete(d admin.ObjectDeletion) (admin.DeletionReport, error) {
	report := admin.DeletionReport{Refused: []admin.DeletionRefusal{}}
	targets, err := targetsOf(d)
	if err != nil {
		return report, err
	}
	var batch []objects.Deletion
	for _, t := range targets {
		var more bool
		before := len(batch)
		if batch, more, err = b.gather(d, t, batch); err != nil {
			return report, err
		}
		if len(batch) == before && t.name > d.After.Key {
			report.Refused = append(report.Refused, admin.DeletionRefusal{DeletionMark: admin.DeletionMark{Key: t.name}, Reason: errGone.Error(), Gone: true})
		}
		if more || len(batch) == objects.MaxPage {
			last := batch[len(batch)-1]
			report.Next = admin.DeletionMark{Key: last.Key, Version: last.VersionID}
			break
		}
	}
	for i := range batch {
		batch[i].CheckRemoval, batch[i].Precondition = checkRemoval(d.Safeguard), mustExist(batch[i].VersionID)
	}
	results, err := b.Session.Delete(d.Bucket, batch)
	for i, result := range results {
		if result.Err == nil {
			report.Deleted++
			continue
		}
		name := admin.ObjectName{Bucket: d.Bucket, Key: batch[i].Key, Version: batch[i].VersionID}
		report.Refused = append(report.Refused, admin.DeletionRefusal{
			DeletionMark: admin.DeletionMark{Key: name.Key, Version: name.Version}, Reason: b.whyKept(name, result.Err), Gone: errors.Is(result.Err, errGone),
		})
	}
	return report, err
}

type target struct {
	name   string
	folder bool
}

// targetsOf sorts the targets and drops those within others, so that one mark tells how far a deletion has come.
func targetsOf(d admin.ObjectDeletion) ([]target, error) {
	if n := len(d.Keys) + len(d.Folders); n == 0 || n > objects.MaxPage {
		return nil, fault.Invalid.Errorf("name from 1 to %d keys and folders to delete", objects.MaxPage)
	}
	var all, targets []target
	for _, folder := range d.Folders {
		if !strings.HasSuffix(folder, "/") {
			return nil, fault.Invalid.Errorf("%q is no folder: a folder's name ends in a slash", folder)
		}
		all = append(all, target{folder, true})
	}
	for _, key := range d.Keys {
		if key == "" || len(key) > objects.MaxKeyLength {
			return nil, fault.Invalid.Errorf("a file's name, with its folders, has from 1 to 1,024 bytes")
		}
		all = append(all, target{key, false})
	}
	slices.SortStableFunc(all, func(a, b target) int { return strings.Compare(a.name, b.name) })
	var last target
	for _, t := range all {
		if t != last && !(last.folder && strings.HasPrefix(t.name, last.name)) {
			targets, last = append(targets, t), t
		}
	}
	return targets, nil
}

// gather adds to batch what is left of a target, and says whether that was not all.
func (b *Browser) gather(d admin.ObjectDeletion, t target, batch []objects.Deletion) (_ []objects.Deletion, more bool, err error) {
	q := objects.Query{Prefix: t.name, After: d.After.Key, Max: objects.MaxPage - len(batch)}
	var versions []objects.Version
	switch {
	case t.name < d.After.Key && !(t.folder && strings.HasPrefix(d.After.Key, t.name)):
	case t.folder && d.AllVersions:
		var listing objects.VersionListing
		listing, err = b.Session.ListVersions(d.Bucket, q, d.After.Version)
		versions, more = listing.Versions, listing.Truncated
	case t.folder:
		var listing objects.Listing
		listing, err = b.Session.List(d.Bucket, q)
		for _, o := range listing.Objects {
			batch = append(batch, objects.Deletion{Key: o.Key})
		}
		more = listing.Truncated
	case d.AllVersions:
		after := admin.ObjectName{Bucket: d.Bucket, Key: t.name}
		if t.name == d.After.Key {
			after.Version = d.After.Version
		}
		versions, more, err = b.versionsOf(after, min(q.Max, versionsPerPage))
	case t.name != d.After.Key:
		batch = append(batch, objects.Deletion{Key: t.name})
	}
	for _, v := range versions {
		batch = append(batch, objects.Deletion{Key: v.Key, VersionID: v.VersionID})
	}
	return batch, more, err
}

// DeleteVersion destroys a version or a delete marker.
func (b *Browser) DeleteVersion(change admin.VersionChange) (admin.ObjectName, error) {
	name := change.ObjectName
	if name.Version == "" {
		return name, fault.Invalid.Errorf("name the version to delete")
	}
	deletion := objects.Deletion{Key: name.Key, VersionID: name.Version, CheckRemoval: checkRemoval(change.Safeguard), Precondition: mustExist(name.Version)}
	results, err := b.Session.Delete(name.Bucket, []objects.Deletion{deletion})
	if err == nil {
		err = results[0].Err
	}
	if errors.Is(err, objects.ErrLocked) {
		return name, fault.Conflict.Errorf("this version can't be deleted: %s", b.whyKept(name, err))
	}
	return name, err
}

func (b *Browser) whyKept(name admin.ObjectName, refusal error) string {
	o, err := b.Session.Stat(access.GetObject, ref(name))
	switch {
	case err != nil || !errors.Is(refusal, objects.ErrLocked) || !b.showsLock(name, o):
		return refusal.Error()
	case o.LegalHold == objects.HoldOn:
		return "it is under a legal hold"
	}
	return fmt.Sprintf("it is locked until %s UTC (%s mode)", o.Retention.Until.UTC().Format(time.DateTime), strings.ToLower(o.Retention.Mode.String()))
}
