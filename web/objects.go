package web

import (
	"context"
	"io"
	"net/http"

	"torpor/internal/admin"
)

const (
	exampleVersion = `{"bucket": "photos", "key": "2024/a.jpg", "version": "null"}`
	exampleUpload  = `{"bucket": "photos", "key": "2024/a.mp4", "id": "..."}`
)

// Objects are the files in the buckets.
type Objects interface {
	Folder(admin.FolderQuery) (admin.FolderListing, error)
	Facts(admin.ObjectName) (admin.ObjectFacts, error)
	Versions(after admin.ObjectName) (admin.ObjectVersions, error)
	// Download answers the request unless it returns an error. It reads with the key that Share would sign with.
	Download(w http.ResponseWriter, r *http.Request, name admin.ObjectName, keyName string, inline, glance bool) error
	// Share signs with the admin key of that name, or with the root key if the name is empty.
	Share(request admin.ShareRequest, keyName, consoleHost string) (admin.ShareLink, error)

	AddFolder(context.Context, admin.NewFolder) (admin.ObjectName, error)
	Delete(admin.ObjectDeletion) (admin.DeletionReport, error)
	DeleteVersion(admin.VersionChange) (admin.ObjectName, error)
	Restore(context.Context, admin.VersionChange) (admin.ObjectName, error)

	Put(ctx context.Context, u admin.ObjectUpload, body io.Reader, size int64) (admin.ObjectWritten, error)
	StartUpload(admin.ObjectUpload) (admin.ObjectUpload, error)
	PutPart(ctx context.Context, u admin.ObjectUpload, number int, body io.Reader, size int64) (admin.ObjectWritten, error)
	CompleteUpload(admin.ObjectUpload) (admin.ObjectWritten, error)
	AbortUpload(admin.ObjectUpload) (admin.ObjectUpload, error)
}

func (c *Console) objectRoutes(api *router) {
	objects := c.cfg.Objects
	if objects == nil {
		return
	}
	api.get("/objects", c.serveFolder)
	api.get("/objects/facts", serveObject(c, objects.Facts))
	api.get("/objects/versions", serveObject(c, objects.Versions))
	api.get("/objects/content", c.serveContent)
	api.post("/objects/share", c.serveShare)
	api.post("/objects/folder", serveWork(c, `{"bucket": "photos", "prefix": "2024/", "name": "June"}`, objects.AddFolder))
	api.post("/objects/delete", serveChange(c, `{"bucket": "photos", "keys": ["a.jpg"], "folders": ["2024/"]}`, objects.Delete))
	api.post("/objects/versions/delete", serveChange(c, exampleVersion, objects.DeleteVersion))
	api.post("/objects/versions/restore", serveWork(c, exampleVersion, objects.Restore))
	api.add(http.MethodPut, "/objects/put", c.serveBytes(c.putObject))
	api.post("/objects/upload/start", serveChange(c, `{"bucket": "photos", "key": "2024/a.mp4"}`, objects.StartUpload))
	api.add(http.MethodPut, "/objects/upload/part", c.serveBytes(c.putPart))
	api.post("/objects/upload/complete", serveChange(c, exampleUpload, objects.CompleteUpload))
	api.post("/objects/upload/abort", serveChange(c, exampleUpload, objects.AbortUpload))
}

func objectName(r *http.Request) admin.ObjectName {
	query := r.URL.Query()
	return admin.ObjectName{Bucket: query.Get("bucket"), Key: query.Get("key"), Version: query.Get("version")}
}

func serveObject[Reply any](c *Console, describe func(admin.ObjectName) (Reply, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		result, err := describe(objectName(r))
		c.answer(w, r, result, err)
	}
}

func (c *Console) serveFolder(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	page, err := c.cfg.Objects.Folder(admin.FolderQuery{
		Bucket: query.Get("bucket"), Prefix: query.Get("prefix"), After: query.Get("after"), Deleted: query.Get("deleted") == "true",
	})
	c.answer(w, r, page, err)
}

func (c *Console) serveContent(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	if err := c.cfg.Objects.Download(w, r, objectName(r), adminKeyName(r), query.Get("inline") == "true", query.Get("glance") == "true"); err != nil {
		c.answer(w, r, nil, err)
	}
}

func (c *Console) serveShare(w http.ResponseWriter, r *http.Request) {
	serveChange(c, `{"bucket": "photos", "key": "a.jpg", "seconds": 3600}`, func(request admin.ShareRequest) (admin.ShareLink, error) {
		return c.cfg.Objects.Share(request, adminKeyName(r), r.Host)
	})(w, r)
}
