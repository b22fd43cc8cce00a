package web

import (
	"net/http"
	"net/url"

	"torpor/web/internal/browse"
)

func (c *Console) photoRoutes(api *router) {
	users := api.forUsers()
	users.get("/objects/thumbnail", c.serveThumbnail)
	users.get("/objects/zip", c.serveZip)
	users.get("/objects/zip/check", browseQuery(c, func(b *browse.Browser, query url.Values) (struct{}, error) {
		return struct{}{}, b.CheckZip(selection(query))
	}))
}

func (c *Console) serveThumbnail(w http.ResponseWriter, r *http.Request) {
	name := objectName(r.URL.Query())
	name.Snapshot = r.URL.Query().Get("snapshot")
	if err := c.browse(r).Thumbnail(w, r, name); err != nil {
		c.answer(w, r, nil, err)
	}
}

func (c *Console) serveZip(w http.ResponseWriter, r *http.Request) {
	if err := c.browse(r).Zip(w, r, selection(r.URL.Query())); err != nil {
		c.answer(w, r, nil, err)
	}
}

func selection(query url.Values) browse.Selection {
	return browse.Selection{Bucket: query.Get("bucket"), Prefix: query.Get("prefix"), Snapshot: query.Get("snapshot"), Names: query["name"]}
}
