package web

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
)

const (
	exampleChannel = `{"name": "phone", "kind": "ntfy", "url": "https://ntfy.example.org/TOPIC"}`
	examplePin     = `{"bucket": "photos", "prefix": "thumbnails/"}`
)

var errNoBucket = fmt.Errorf("%w: the bucket's name is empty", errMalformed)

func (c *Console) boxRoutes(api *router) {
	box := c.box
	api.get("/status", c.afterAskingTargets(serveState(box.Status)))
	api.get("/health", serveState(box.Health))
	api.get("/history", serveQuery(c, c.history))
	api.get("/audit", serveQuery(c, c.audit))
	api.get("/wakes", serveState(box.Wakes))
	api.get("/wakes/summary", serveQuery(c, func(query url.Values) (admin.WakeSummary, error) {
		return box.WakeSummary(cmp.Or(query.Get("range"), "week"))
	}))

	api.post("/sleep", c.servePower(box.Sleep))
	api.post("/wake", c.servePower(box.Wake))
	api.post("/cap", serveChange(c, `{"watts": 30}`, c.setCap))
	api.get("/settings", serveState(box.Settings.Get))
	api.post("/settings/set", serveChange(c, `{"idle_timeout": "10m", "price_per_kwh": 0.25}`, box.Settings.Set))

	api.get("/alerts", serveState(box.Alerts.List))
	api.post("/alerts/add", serveChange(c, exampleChannel, box.Alerts.Add))
	api.post("/alerts/test", serveWork(c, exampleChannel, box.Alerts.TestChange))
	api.post("/alerts/set", serveChange(c, `{"replaces": "phone", "token": "..."}`, box.Alerts.Change))
	api.post("/alerts/remove", serveChange(c, `{"name": "phone"}`, func(channel admin.ChannelName) (admin.Channel, error) {
		return box.Alerts.Remove(channel.Name)
	}))

	api.get("/pins", serveList(c, box.Pins.List))
	api.get("/pins/estimate", serveQuery(c, c.estimatePin))
	api.post("/pins/add", serveWork(c, examplePin, c.pin))
	api.post("/pins/remove", serveChange(c, examplePin, c.unpin))
}

// withoutNames leaves out the names of objects, since a monitoring key may list none.
func withoutNames(status admin.Status) admin.Status {
	for i := range status.Finished {
		status.Finished[i].Lost = nil
	}
	for i := range status.Replication {
		r := &status.Replication[i]
		r.Bucket, r.Endpoint, r.TargetBucket, r.TargetPrefix, r.LastError, r.Refused = "", "", "", "", "", nil
	}
	status.UnprotectedBuckets, status.MassDeletions = nil, nil
	return status
}

func (c *Console) history(query url.Values) (admin.History, error) {
	const day = 24 * time.Hour
	switch cmp.Or(query.Get("range"), "day") {
	case "day":
		return c.box.History.Last(day, 15*time.Minute), nil
	case "week":
		return c.box.History.Last(7*day, time.Hour), nil
	case "month":
		return c.box.History.Last(30*day, 6*time.Hour), nil
	}
	return admin.History{}, fault.Invalid.Errorf("no such range: use day, week or month")
}

func (c *Console) servePower(change func(context.Context, ...string) error) http.HandlerFunc {
	return serveWork(c, `{"paths": ["/mnt/d1"]}, or no body for all cold disks`, func(ctx context.Context, s admin.Selection) (admin.Status, error) {
		err := change(ctx, s.Paths...)
		return c.box.Status(), err
	})
}

func (c *Console) setCap(change admin.CapChange) (admin.Cap, error) {
	if change.Watts == nil || *change.Watts < 0 {
		return admin.Cap{}, fmt.Errorf("%w: watts must be the cap, or 0 for none", errMalformed)
	}
	err := c.box.Cap.Set(*change.Watts)
	return c.box.Cap.Get(), err
}

func (c *Console) estimatePin(query url.Values) (admin.PinEstimate, error) {
	pin := admin.Pin{Bucket: query.Get("bucket"), Prefix: query.Get("prefix")}
	if pin.Bucket == "" {
		return admin.PinEstimate{}, fault.Invalid.Errorf("%w; ask, for example, for ?bucket=photos&prefix=thumbnails/", errNoBucket)
	}
	return c.box.Pins.Estimate(pin)
}

func (c *Console) pin(ctx context.Context, pin admin.Pin) (admin.Pin, error) {
	if pin.Bucket == "" {
		return pin, errNoBucket
	}
	return pin, c.box.Pins.Add(ctx, pin)
}

func (c *Console) unpin(pin admin.Pin) (admin.Pin, error) {
	if pin.Bucket == "" {
		return pin, errNoBucket
	}
	return pin, c.box.Pins.Remove(pin)
}
