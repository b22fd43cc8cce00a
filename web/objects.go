package web

import (
	"context"
	"net/http"
	"net/url"

	"torpor/internal/admin"
	"torpor/web/internal/browse"
)

const (
	exampleVersion = `{"bucket": "photos", "key": "2024/a.jpg", "version": "null"}`
	exampleUpload  = `{"bucket": "photos", "key": "2024/a.mp4", "id": "..."}`
)

func (c *Console) objectRoutes(api *router) {
	users := api.forUsers()
	users.get("/objects/facts", browseQuery(c, func(b *browse.Browser, query url.Values) (admin.ObjectFacts, error) {
		return b.Facts(objectName(query))
	}))
	users.get("/objects/versions", browseQuery(c, func(b *browse.Browser, query url.Values) (admin.ObjectVersions, error) {
		return b.Versions(objectName(query))
	}))
	users.get("/objects/content", c.serveContent)
	users.post("/objects/folder", browseWork(c, `{"bucket": "photos", "prefix": "2024/", "name": "June"}`, (*browse.Browser).AddFolder))
	users.post("/objects/delete", browseChange(c, `{"bucket": "photos", "keys": ["a.jpg"], "folders": ["2024/"]}`, (*browse.Browser).Delete))
	api.post("/objects/versions/delete", browseChange(c, exampleVersion, (*browse.Browser).DeleteVersion))
	users.post("/objects/versions/restore", browseWork(c, exampleVersion, (*browse.Browser).Restore))
	users.add(http.MethodPut, "/objects/put", c.serveBytes(c.putObject))
	users.post("/objects/upload/start", browseChange(c, `{"bucket": "photos", "key": "2024/a.mp4"}`, (*browse.Browser).StartUpload))
	users.add(http.MethodPut, "/objects/upload/part", c.serveBytes(c.putPart))
	users.post("/objects/upload/complete", browseChange(c, exampleUpload, (*browse.Browser).CompleteUpload))
	users.post("/objects/upload/abort", browseChange(c, exampleUpload, (*browse.Browser).AbortUpload))
}

// browse begins a session for whoever was admitted with r. Its changes are in the audit log as requests.
func (c *Console) browse(r *http.Request) *browse.Browser {
	session := c.cfg.Objects.As(principal(r))
	session.DoorAudits = true
	return &browse.Browser{Session: session, Box: c.box, Logger: c.cfg.Logger}
}

// browseQuery, browseChange and browseWork are serveQuery, serveChange and serveWork with the request's Browser.
func browseQuery[Reply any](c *Console, read func(*browse.Browser, url.Values) (Reply, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		result, err := read(c.browse(r), r.URL.Query())
		c.answer(w, r, result, err)
	}
}

func browseChange[Request, Reply any](c *Console, example string, change func(*browse.Browser, Request) (Reply, error)) http.HandlerFunc {
	return browseWork(c, example, func(b *browse.Browser, _ context.Context, request Request) (Reply, error) { return change(b, request) })
}

func browseWork[Request, Reply any](c *Console, example string, change func(*browse.Browser, context.Context, Request) (Reply, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		serveWork(c, example, func(ctx context.Context, request Request) (Reply, error) { return change(c.browse(r), ctx, request) })(w, r)
	}
}

func objectName(query url.Values) admin.ObjectName {
	return admin.ObjectName{Bucket: query.Get("bucket"), Key: query.Get("key"), Version: query.Get("version")}
}

func (c *Console) serveContent(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	name := objectName(query)
	name.Snapshot = query.Get("snapshot")
	if err := c.browse(r).Download(w, r, name, query.Get("inline") == "true", query.Get("glance") == "true"); err != nil {
		c.answer(w, r, nil, err)
	}
}
