package web

import (
	"context"
	"net/http"

	"torpor/internal/admin"
)

func (c *Console) importRoutes(api *router) {
	type place struct {
		Path string `json:"path"`
	}
	api.get("/imports", serveState(func() []admin.Import { return c.box.Imports.List() }))
	// It is a POST since it may wake a disk, and a preview since it changes nothing.
	api.post("/imports/folders/preview", serveWork(c, `{"path": "/mnt"}`, func(ctx context.Context, p place) (admin.ImportFolders, error) {
		return c.box.Imports.Folders(ctx, p.Path)
	}))
	api.post("/imports/start", c.startImport)
	api.post("/imports/cancel", serveJob(c, func(context.Context) ([]admin.Import, error) {
		c.box.Imports.Cancel()
		return c.box.Imports.List(), nil
	}))
}

func (c *Console) startImport(w http.ResponseWriter, r *http.Request) {
	who := principal(r)
	ending := c.entry(r, actor{key: who.Key, via: who.Door}, "imports/end")
	serveWork(c, `{"path": "/mnt/old", "all": true, "write": ["ann"]}`, func(ctx context.Context, wish admin.NewImport) (admin.Import, error) {
		return c.box.Imports.Start(ctx, wish, ending)
	})(w, r)
}
