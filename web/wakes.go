package web

import (
	"cmp"
	"fmt"
	"net/http"
	"time"

	"torpor/internal/admin"
	"torpor/spindown"
)

const (
	maxListedWakes = 1000
	maxRecentWakes = 25
	maxWakeRanks   = 10
)

func (c *Console) wakeRoutes(api *router) {
	api.get("/wakes", c.serveWakes)
	api.get("/wakes/summary", c.serveWakeSummary)
}

func (c *Console) serveWakes(w http.ResponseWriter, _ *http.Request) {
	log, wakes := c.cfg.Gate.Wakes(), []admin.Wake{}
	for _, wake := range log[max(len(log)-maxListedWakes, 0):] {
		wakes = append(wakes, describeWake(wake))
	}
	reply(w, http.StatusOK, wakes)
}

func describeWake(w spindown.Wake) admin.Wake {
	bucket, key := w.Object()
	return admin.Wake{
		Time: w.Time.UTC(), Disk: w.Disk, Cause: string(w.Cause), Detail: w.Detail,
		Bucket: bucket, Key: key, KeyName: w.KeyName, Address: w.Address, Program: w.Program(),
	}
}

func (c *Console) serveWakeSummary(w http.ResponseWriter, r *http.Request) {
	period := cmp.Or(r.URL.Query().Get("range"), "week")
	days, ok := map[string]int{"day": 1, "week": 7, "month": 30}[period]
	if !ok {
		fail(w, http.StatusBadRequest, fmt.Sprintf("the range %q is not day, week or month", period))
		return
	}
	summary := summariseWakes(c.cfg.Gate.Wakes(), time.Now().UTC().AddDate(0, 0, -days))
	summary.Range = period
	reply(w, http.StatusOK, summary)
}
