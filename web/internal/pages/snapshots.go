package pages

import (
	"net/http"
	"net/url"
	"slices"

	"torpor/internal/admin"
)

type snapshotsView struct {
	admin.SnapshotPolicy
	// Snapshots has the newest first.
	Snapshots []admin.Snapshot
}

func (p *pages) snapshots(r *http.Request) (any, error) { return p.loadSnapshots(r) }

func (p *pages) loadSnapshots(r *http.Request) (v snapshotsView, err error) {
	if v.SnapshotPolicy, err = p.API.SnapshotPolicy(r.Context(), r.PathValue("bucket")); err != nil {
		return v, err
	}
	v.Snapshots, err = p.API.Snapshots(r.Context(), v.Bucket)
	slices.Reverse(v.Snapshots)
	return v, err
}

func (v snapshotsView) PastURL(snapshot string) string {
	return pastURL(admin.PastQuery{Bucket: v.Bucket, Snapshot: snapshot})
}

// pastURL leads to the newest snapshot if q names none.
func pastURL(q admin.PastQuery) string {
	query := q.AddTo(url.Values{})
	for name, value := range map[string]string{"snapshot": q.Snapshot, "prefix": q.Prefix} {
		if value != "" {
			query.Set(name, value)
		}
	}
	if q.Changes {
		query.Set("changes", "true")
	}
	return (&url.URL{Path: "/buckets/" + q.Bucket + "/past", RawQuery: query.Encode()}).String()
}
