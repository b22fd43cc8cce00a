package web

import (
	"context"
	"net/http"
	"net/url"

	"torpor/internal/admin"
	"torpor/web/internal/browse"
)

func (c *Console) folderRoutes(api *router) {
	const (
		renaming = `{"bucket": "photos", "key": "2024/a.jpg", "name": "beach.jpg"}`
		move     = `{"bucket": "photos", "keys": ["a.jpg"], "folders": ["June/"], "target_prefix": "2024/"}`
	)
	users := api.forUsers()
	users.get("/objects", browseScan(c, listFolder))
	users.get("/objects/roots", browseQuery(c, func(b *browse.Browser, query url.Values) ([]admin.Root, error) {
		return b.Roots(query.Get("bucket"))
	}))
	users.get("/objects/find", browseScan(c, func(b *browse.Browser, ctx context.Context, query url.Values) (admin.Found, error) {
		return b.Find(ctx, query.Get("q"), admin.PageQueryOf(query))
	}))
	users.post("/objects/rename", browseChange(c, renaming, (*browse.Browser).Rename))
	users.post("/objects/move", browseWork(c, move, (*browse.Browser).Move))
}

// browseScan is browseQuery for a read that is long enough to be given up when its client leaves.
func browseScan[Reply any](c *Console, read func(*browse.Browser, context.Context, url.Values) (Reply, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		result, err := read(c.browse(r), r.Context(), r.URL.Query())
		c.answer(w, r, result, err)
	}
}

func listFolder(b *browse.Browser, ctx context.Context, query url.Values) (admin.FolderListing, error) {
	return b.Folder(ctx, admin.FolderQuery{
		Bucket: query.Get("bucket"), Prefix: query.Get("prefix"), Search: query.Get("q"), Deleted: query.Get("deleted") == "true",
		PageQuery: admin.PageQueryOf(query),
	})
}
