package web

import (
	"context"
	"net/url"

	"torpor/internal/admin"
	"torpor/web/internal/browse"
)

func (c *Console) snapshotRoutes(api *router) {
	const (
		name       = `{"bucket": "photos", "name": "before-tidying"}`
		restore    = `{"bucket": "photos", "snapshot": "latest", "paths": ["2024/"]}`
		undeletion = `{"bucket": "photos", "folder": "2024/"}`
	)
	users := api.forUsers()
	users.get("/snapshots", browseQuery(c, func(b *browse.Browser, query url.Values) ([]admin.Snapshot, error) {
		return b.Snapshots(query.Get("bucket"))
	}))
	api.post("/snapshots/add", browseChange(c, name, (*browse.Browser).AddSnapshot))
	api.post("/snapshots/remove", browseChange(c, name, (*browse.Browser).RemoveSnapshot))
	api.post("/snapshots/remove-all", browseChange(c, `{"bucket": "photos"}`, (*browse.Browser).RemoveSnapshots))
	api.get("/snapshots/policy", browseQuery(c, func(b *browse.Browser, query url.Values) (admin.SnapshotPolicy, error) {
		return b.SnapshotPolicy(query.Get("bucket"))
	}))
	api.post("/snapshots/keep", browseChange(c, `{"bucket": "photos", "daily": 60}`, (*browse.Browser).SetSnapshotPolicy))
	users.get("/snapshots/objects", browseScan(c, listPast))
	users.post("/snapshots/restore/preview", browseWork(c, restore, (*browse.Browser).PreviewRestore))
	users.post("/snapshots/restore", browseWork(c, restore, (*browse.Browser).RestoreSnapshot))
	users.post("/objects/undelete/preview", browseWork(c, undeletion, (*browse.Browser).PreviewUndeletion))
	users.post("/objects/undelete", browseWork(c, undeletion, (*browse.Browser).Undelete))
}

func listPast(b *browse.Browser, ctx context.Context, query url.Values) (admin.PastListing, error) {
	return b.Past(ctx, admin.PastQuery{
		Bucket: query.Get("bucket"), Snapshot: query.Get("snapshot"), Prefix: query.Get("prefix"), Changes: query.Get("changes") == "true",
		PageQuery: admin.PageQueryOf(query),
	})
}
