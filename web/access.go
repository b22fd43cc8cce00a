package web

import (
	"torpor/internal/account"
	"torpor/internal/admin"
)

func (c *Console) accessRoutes(api *router) {
	api.get("/keys", serveList(c, c.keys.List))
	api.post("/keys/add", serveChange(c, `{"name": "tv", "scope": "read-only", "buckets": ["media"]}`, c.keys.Add))
	api.post("/keys/set", serveChange(c, `{"name": "tv", "scope": "read-only", "buckets": ["media"]}`, c.changeKey))
	api.post("/keys/remove", serveChange(c, `{"name": "tv"}`, c.removeKey))
	api.get("/endpoint", serveState(func() admin.Endpoint { return c.cfg.Endpoint }))
	api.get("/master-key", serveState(c.box.MasterKey.State))
	api.post("/master-key/export", serveChange(c, `{}`, c.exportMasterKey))
	api.post("/master-key/load", serveChange(c, `{"text": "what the file holds"}`, c.loadMasterKey))
	api.post("/master-key/reset", serveChange(c, `{"fingerprint": "5d1c0a7be2f49a31"}`, c.resetMasterKey))
}

// changeKey ends the key's sessions, which keep the key as it was, unless it is still an admin key of that name.
func (c *Console) changeKey(change admin.KeyChange) (admin.Key, error) {
	key, err := c.keys.Change(change)
	if err == nil && (key.Scope != admin.Admin || key.Name != change.Name) {
		c.sessions.revoke(change.Name)
	}
	return key, err
}

func (c *Console) removeKey(key admin.KeyName) (admin.KeyName, error) {
	err := c.keys.Remove(key.Name)
	if err == nil {
		c.sessions.revoke(key.Name)
	}
	return key, err
}

func (c *Console) exportMasterKey(struct{}) (admin.MasterKey, error) { return c.box.MasterKey.Export() }

func (c *Console) resetMasterKey(lost admin.LostMasterKey) (admin.MasterKey, error) {
	return c.box.MasterKey.Reset(lost.Fingerprint)
}

func (c *Console) loadMasterKey(key admin.MasterKeyCopy) (admin.MasterKey, error) {
	state, err := c.box.MasterKey.Load([]byte(key.Text))
	if err != nil {
		return state, err
	}
	return state, c.users.Announce(account.Change{}) // The passwords open again.
}
