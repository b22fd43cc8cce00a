package browse

import (
	"context"
	"errors"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

var errNoSnapshot = fault.Invalid.Errorf(`name a snapshot, or "latest"`)

// Past lists a page of a folder as it was at a snapshot, with what has been added since.
func (b *Browser) Past(q admin.PastQuery) (admin.PastListing, error) {
	page := admin.PastListing{Folders: []admin.PastEntry{}, Objects: []admin.PastEntry{}, Next: q.After}
	if q.Snapshot == "" {
		return page, errNoSnapshot
	}
	// Where few have changed, a round looks further than a page holds.
	query := objects.Query{Snapshot: q.Snapshot, Prefix: q.Prefix, Delimiter: "/", After: q.After, Max: pageSize}
	if q.Changes {
		query.Max = objects.MaxPage
	}
	for range maxRounds {
		listing, err := b.Session.Changes(q.Bucket, query)
		if err != nil {
			return page, explainSnapshot(q.Bucket, q.Snapshot, err)
		}
		for _, change := range listing.Entries {
			if len(page.Folders)+len(page.Objects) == pageSize {
				return page, nil
			}
			if err := b.addChange(&page, q, change); err != nil {
				return page, err
			}
		}
		if page.Next, query.After = listing.Next, listing.Next; !listing.Truncated || !q.Changes {
			break
		}
	}
	return page, nil
}

func (b *Browser) addChange(page *admin.PastListing, q admin.PastQuery, change objects.Change) error {
	page.Next = change.Key
	e := admin.PastEntry{Key: change.Key, Since: change.Since.String()}
	switch {
	case q.Changes && change.Since == objects.SinceSame:
		return nil
	case change.Key != q.Prefix && strings.HasSuffix(change.Key, "/"):
		page.Folders = append(page.Folders, e)
		return nil
	case change.Since != objects.SinceAdded:
		w, err := b.Session.Locate(objects.ObjectRef{Bucket: q.Bucket, Key: change.Key, Snapshot: q.Snapshot})
		if err == nil {
			e.Place = place(w)
		} else if !errors.Is(err, objects.ErrNoSuchKey) { // "latest" may have moved on.
			return err
		}
	}
	e.Size, e.Modified = change.Size, change.Modified
	page.Objects = append(page.Objects, e)
	return nil
}

// RestoreSnapshot returns when the paths are as they were.
func (b *Browser) RestoreSnapshot(ctx context.Context, r admin.Restore) (admin.RestoreReport, error) {
	return b.restore(ctx, r, false)
}

// PreviewRestore counts what RestoreSnapshot would do.
func (b *Browser) PreviewRestore(ctx context.Context, r admin.Restore) (admin.RestoreReport, error) {
	return b.restore(ctx, r, true)
}

func (b *Browser) restore(ctx context.Context, r admin.Restore, dryRun bool) (admin.RestoreReport, error) {
	switch {
	case r.Snapshot == "":
		return admin.RestoreReport{}, errNoSnapshot
	case len(r.Paths) == 0: // An empty selection must not stand for everything.
		return admin.RestoreReport{}, fault.Invalid.Errorf(`name the paths to restore, or [""] for the whole bucket`)
	}
	restored, err := b.Session.Restore(ctx, r.Bucket, objects.RestoreOptions{Snapshot: r.Snapshot, Paths: r.Paths, DryRun: dryRun})
	return describeRestore(restored), explainSnapshot(r.Bucket, r.Snapshot, err)
}

// Undelete brings back what delete markers hide in a folder.
func (b *Browser) Undelete(ctx context.Context, u admin.Undeletion) (admin.RestoreReport, error) {
	return b.undelete(ctx, u, false)
}

// PreviewUndeletion counts what Undelete would do.
func (b *Browser) PreviewUndeletion(ctx context.Context, u admin.Undeletion) (admin.RestoreReport, error) {
	return b.undelete(ctx, u, true)
}

func (b *Browser) undelete(ctx context.Context, u admin.Undeletion, dryRun bool) (admin.RestoreReport, error) {
	restored, err := b.Session.Undelete(ctx, u.Bucket, objects.UndeleteOptions{Folder: u.Folder, Since: u.Since, DryRun: dryRun})
	return describeRestore(restored), explainBucket(u.Bucket, err)
}

func describeRestore(r objects.Restored) admin.RestoreReport {
	report := admin.RestoreReport{
		Snapshot: r.Snapshot, Undo: r.Undo,
		Restored: r.Written, Removed: r.Removed, Folders: r.Folders, Failed: r.Failed, Failures: []admin.RestoreFailure{},
	}
	for _, failure := range r.Failures {
		report.Failures = append(report.Failures, admin.RestoreFailure{Key: failure.Key, Reason: failure.Reason})
	}
	return report
}
