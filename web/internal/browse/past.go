package browse

import (
	"cmp"
	"context"
	"errors"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

var errNoSnapshot = fault.Invalid.Errorf(`name a snapshot, or "latest"`)

// Past lists a page of a folder as it was at a snapshot, with what has been added since.
func (b *Browser) Past(ctx context.Context, q admin.PastQuery) (admin.PastListing, error) {
	page := admin.PastListing{Folders: []admin.PastEntry{}, Objects: []admin.PastEntry{}}
	if q.Snapshot == "" {
		return page, errNoSnapshot
	}
	if isSorted(q.PageQuery) {
		err := b.sortPast(ctx, q, &page)
		return page, explainSnapshot(q.Bucket, q.Snapshot, err)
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
			page.Next = change.Key
			if err := b.addChange(&page, q, changeItem(q, change)); err != nil {
				return page, err
			}
		}
		if page.Next, query.After = listing.Next, listing.Next; !listing.Truncated || !q.Changes {
			break
		}
	}
	return page, nil
}

// sortPast reads the whole folder.
func (b *Browser) sortPast(ctx context.Context, q admin.PastQuery, page *admin.PastListing) error {
	ranked, err := newRanking(q.PageQuery)
	if err != nil {
		return err
	}
	query := objects.Query{Snapshot: q.Snapshot, Prefix: q.Prefix, Delimiter: "/", Max: objects.MaxPage}
	for more := true; more; {
		listing, err := b.Session.Changes(q.Bucket, query)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		for _, change := range listing.Entries {
			// The empty object that stands for the folder itself is no file in it.
			if (change.Key != q.Prefix || change.Size > 0) && (!q.Changes || change.Since != objects.SinceSame) {
				ranked.add(changeItem(q, change))
			}
		}
		query.After, more = listing.Next, listing.Truncated
	}
	var items []item
	items, page.Paging = ranked.page()
	for _, it := range items {
		if err := b.addChange(page, q, it); err != nil {
			return err
		}
	}
	return nil
}

func changeItem(q admin.PastQuery, change objects.Change) item {
	return item{since: change.Since, Brief: objects.Brief{
		Key: change.Key, Size: change.Size, Modified: shownDate(change.Modified, change.Changed), Folder: change.Key != q.Prefix && isFolder(change.Key),
	}}
}

func (b *Browser) addChange(page *admin.PastListing, q admin.PastQuery, change item) error {
	e := admin.PastEntry{Key: change.Key, Since: change.since.String()}
	switch {
	case q.Changes && change.since == objects.SinceSame:
		return nil
	case change.Folder:
		page.Folders = append(page.Folders, e)
		return nil
	case change.since != objects.SinceAdded:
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
