package web

import (
	"fmt"
	"net/http"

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

// MasterKey is the key that SSE-S3 objects and the stored secrets are encrypted with.
type MasterKey interface {
	State() (admin.MasterKey, error)
	Export() (admin.MasterKey, error)
	Load(text []byte) (admin.MasterKey, error)
	Reset(fingerprint string) (admin.MasterKey, error)
}

func (c *Console) accessRoutes(api *router) {
	api.get("/keys", c.serveKeys)
	api.post("/keys/add", serveChange(c, `{"name": "tv", "scope": "read-only", "buckets": ["media"]}`, c.addKey))
	api.post("/keys/remove", serveChange(c, `{"name": "tv"}`, c.removeKey))
	api.get("/endpoint", c.serveEndpoint)
	api.get("/quota", c.serveQuota)
	api.post("/quota/set", serveChange(c, `{"bucket": "media", "quota_bytes": 1000000000}`, c.setQuota))
	api.get("/master-key", c.serveMasterKey)
	api.post("/master-key/export", serveChange(c, `{}`, c.exportMasterKey))
	api.post("/master-key/load", serveChange(c, `{"text": "what the file holds"}`, c.loadMasterKey))
	api.post("/master-key/reset", serveChange(c, `{"fingerprint": "5d1c0a7be2f49a31"}`, c.resetMasterKey))
}

func (c *Console) serveKeys(w http.ResponseWriter, r *http.Request) {
	keys, err := c.cfg.Keys.List()
	c.answer(w, r, keys, err)
}

func (c *Console) addKey(key admin.Key) (admin.Key, error) { return c.cfg.Keys.Add(key) }

func (c *Console) removeKey(key admin.KeyName) (admin.KeyName, error) {
	err := c.cfg.Keys.Remove(key.Name)
	if err == nil {
		c.sessions.revoke(key.Name)
	}
	return key, err
}

func (c *Console) serveEndpoint(w http.ResponseWriter, _ *http.Request) {
	reply(w, http.StatusOK, c.cfg.Endpoint)
}

func (c *Console) serveQuota(w http.ResponseWriter, r *http.Request) {
	quota, err := c.cfg.Quotas.Get(r.URL.Query().Get("bucket"))
	c.answer(w, r, quota, err)
}

func (c *Console) setQuota(change admin.QuotaChange) (admin.Quota, error) {
	if change.QuotaBytes == nil || *change.QuotaBytes < 0 {
		return admin.Quota{}, fmt.Errorf("%w: quota_bytes must be a size, or 0 for no limit", errMalformed)
	}
	return c.cfg.Quotas.Set(change.Bucket, *change.QuotaBytes)
}

func (c *Console) serveMasterKey(w http.ResponseWriter, r *http.Request) {
	state, err := c.cfg.MasterKey.State()
	c.answer(w, r, state, err)
}

func (c *Console) exportMasterKey(struct{}) (admin.MasterKey, error) { return c.cfg.MasterKey.Export() }

func (c *Console) resetMasterKey(lost admin.LostMasterKey) (admin.MasterKey, error) {
	return c.cfg.MasterKey.Reset(lost.Fingerprint)
}

func (c *Console) loadMasterKey(key admin.MasterKeyCopy) (admin.MasterKey, error) {
	return c.cfg.MasterKey.Load([]byte(key.Text))
}
