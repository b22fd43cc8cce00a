package web

import (
	"context"
	"net/http"

	"torpor/internal/admin"
)

const exampleChannel = `{"name": "phone", "kind": "ntfy", "url": "https://ntfy.example.org/TOPIC"}`

// Alerts are what is wrong, and the channels that are told of it.
type Alerts interface {
	List() admin.Alerts
	Add(admin.ChannelSettings) (admin.Channel, error)
	Remove(name string) (admin.Channel, error)
	// Test takes a stored channel's name alone, or settings in full.
	Test(context.Context, admin.ChannelSettings) (admin.Channel, error)
}

func (c *Console) alertRoutes(api *router) {
	alerts := c.cfg.Alerts
	if alerts == nil {
		return
	}
	api.get("/alerts", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, alerts.List()) })
	api.post("/alerts/add", serveChange(c, exampleChannel, alerts.Add))
	api.post("/alerts/test", serveWork(c, exampleChannel, alerts.Test))
	api.post("/alerts/remove", serveChange(c, `{"name": "phone"}`, func(channel admin.ChannelName) (admin.Channel, error) {
		return alerts.Remove(channel.Name)
	}))
}
