package web

import (
	"errors"
	"fmt"
	"net/http"

	"torpor/internal/admin"
)

// Keys are the access keys besides root's.
type Keys interface {
	Add(key admin.Key) (admin.Key, error)
	List() ([]admin.Key, error)
	Remove(name string) error
	// MonitorSecret returns "" unless the access key is that of a monitoring key.
	MonitorSecret(accessKey string) string
}

// Quotas are the buckets' limits.
type Quotas interface {
	Get(bucket string) (admin.Quota, error)
	Set(bucket string, bytes int64) (admin.Quota, error)
}

// MasterKey is the key that SSE-S3 encrypts with.
type MasterKey interface {
	Export() (admin.MasterKey, error)
	Load(text []byte) (admin.MasterKey, error)
}

// errMalformed marks a request that lacks a field.
var errMalformed = errors.New("bad request")

// serveChange decodes a request, and answers with what change makes of it.
func serveChange[Request, Reply any](c *Console, example string, change func(Request) (Reply, error)) http.HandlerFunc {
	return sameSite(func(w http.ResponseWriter, r *http.Request) {
		var request Request
		var result Reply
		err := decode(w, r, &request)
		if err != nil {
			err = fmt.Errorf("%w: %w", errMalformed, err)
		} else {
			result, err = change(request)
		}
		if errors.Is(err, errMalformed) {
			fail(w, http.StatusBadRequest, fmt.Sprintf("%v; send, for example, %s", err, example))
			return
		}
		c.answer(w, r, result, err)
	})
}

func (c *Console) serveKeys(w http.ResponseWriter, r *http.Request) {
	keys, err := c.cfg.Keys.List()
	c.answer(w, r, keys, err)
}

func (c *Console) addKey(key admin.Key) (admin.Key, error) { return c.cfg.Keys.Add(key) }

func (c *Console) removeKey(key admin.KeyName) (admin.KeyName, error) {
	return key, c.cfg.Keys.Remove(key.Name)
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

func (c *Console) exportMasterKey(struct{}) (admin.MasterKey, error) { return c.cfg.MasterKey.Export() }

func (c *Console) loadMasterKey(key admin.MasterKeyCopy) (admin.MasterKey, error) {
	return c.cfg.MasterKey.Load([]byte(key.Text))
}
