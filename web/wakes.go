package web

import (
	"net/http"

	"torpor/internal/admin"
)

func (c *Console) wakeRoutes(api *router) {
	api.get("/wakes", c.serveWakes)
}

func (c *Console) serveWakes(w http.ResponseWriter, _ *http.Request) {
	wakes := []admin.Wake{}
	for _, wake := range c.cfg.Gate.Wakes() {
		wakes = append(wakes, admin.Wake{Time: wake.Time.UTC(), Disk: wake.Disk, Cause: string(wake.Cause), Detail: wake.Detail})
	}
	reply(w, http.StatusOK, wakes)
}
