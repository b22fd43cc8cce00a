package web

import (
	"fmt"
	"net/url"

	"torpor/internal/admin"
)

// Keys are the access keys besides root's.
type Keys interface {
	Add(key admin.Key) (admin.Key, error)
	List() ([]admin.Key, error)
	Remove(name string) error
	// Lookup returns a key with its secret, or the zero key.
	Lookup(accessKey string) admin.Key
}

// Quotas are the buckets' limits.
type Quotas interface {
	Get(bucket string) (admin.Quota, error)
	Set(bucket string, bytes int64) (admin.Quota, error)
}

func (c *Console) accessRoutes(api *router) {
	api.get("/keys", serveList(c, c.cfg.Keys.List))
	api.post("/keys/add", serveChange(c, `{"name": "tv", "scope": "read-only", "buckets": ["media"]}`, c.cfg.Keys.Add))
	api.post("/keys/remove", serveChange(c, `{"name": "tv"}`, c.removeKey))
	api.get("/endpoint", serveState(func() admin.Endpoint { return c.cfg.Endpoint }))
	api.get("/quota", serveQuery(c, func(query url.Values) (admin.Quota, error) { return c.cfg.Quotas.Get(query.Get("bucket")) }))
	api.post("/quota/set", serveChange(c, `{"bucket": "media", "quota_bytes": 1000000000}`, c.setQuota))
	api.get("/master-key", serveState(c.box.MasterKey.State))
	api.post("/master-key/export", serveChange(c, `{}`, c.exportMasterKey))
	api.post("/master-key/load", serveChange(c, `{"text": "what the file holds"}`, c.loadMasterKey))
	api.post("/master-key/reset", serveChange(c, `{"fingerprint": "5d1c0a7be2f49a31"}`, c.resetMasterKey))
}

func (c *Console) removeKey(key admin.KeyName) (admin.KeyName, error) {
	err := c.cfg.Keys.Remove(key.Name)
	if err == nil {
		c.sessions.revoke(key.Name)
	}
	return key, err
}

func (c *Console) setQuota(change admin.QuotaChange) (admin.Quota, error) {
	if change.QuotaBytes == nil || *change.QuotaBytes < 0 {
		return admin.Quota{}, fmt.Errorf("%w: quota_bytes must be a size, or 0 for no limit", errMalformed)
	}
	return c.cfg.Quotas.Set(change.Bucket, *change.QuotaBytes)
}

func (c *Console) exportMasterKey(struct{}) (admin.MasterKey, error) { return c.box.MasterKey.Export() }

func (c *Console) resetMasterKey(lost admin.LostMasterKey) (admin.MasterKey, error) {
	return c.box.MasterKey.Reset(lost.Fingerprint)
}

func (c *Console) loadMasterKey(key admin.MasterKeyCopy) (admin.MasterKey, error) {
	return c.box.MasterKey.Load([]byte(key.Text))
}
