package web

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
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

func summariseWakes(log []spindown.Wake, since time.Time) admin.WakeSummary {
	if len(log) == spindown.MaxWakes && log[0].Time.After(since) {
		since = log[0].Time
	}
	causes, clients, keys, buckets, prefixes, programs := ranking{}, ranking{}, ranking{}, ranking{}, ranking{}, ranking{}
	summary := admin.WakeSummary{Since: since, Recent: []admin.Wake{}}
	for _, logged := range slices.Backward(log) {
		if logged.Time.Before(since) {
			continue
		}
		w := describeWake(logged)
		if summary.Total++; summary.Total <= maxRecentWakes {
			summary.Recent = append(summary.Recent, w)
		}
		causes.count(w.Cause, w.Time, admin.Pin{})
		if logged.Cause == spindown.CauseOutside {
			programs.count(w.Program, w.Time, admin.Pin{})
		}
		if w.Bucket == "" {
			continue
		}
		buckets.count(w.Bucket, w.Time, admin.Pin{Bucket: w.Bucket})
		folder := w.Folder()
		if folder.Prefix != "" {
			prefixes.count(folder.String(), w.Time, folder)
		}
		if client := w.Client(); client != "" {
			clients.count(client, w.Time, folder)
		}
		if w.KeyName != "" {
			keys.count(w.KeyName, w.Time, folder)
		}
	}
	summary.Causes, summary.Clients, summary.Keys = causes.top(), clients.top(), keys.top()
	summary.Buckets, summary.Prefixes, summary.Programs = buckets.top(), prefixes.top(), programs.top()
	for i, program := range summary.Programs {
		summary.Programs[i].Advice = adviseOn(program.Name)
	}
	return summary
}

// A ranking counts wakes by name. It is given the newest first.
type ranking map[string]*wakeCount

type wakeCount struct {
	admin.WakeRank
	byPin map[admin.Pin]int
}

func (r ranking) count(name string, at time.Time, remedy admin.Pin) {
	c := r[name]
	if c == nil {
		c = &wakeCount{admin.WakeRank{Name: name, Last: at}, map[admin.Pin]int{}}
		r[name] = c
	}
	c.Wakes++
	if c.byPin[remedy]++; c.byPin[remedy] > c.byPin[c.Pin] {
		c.Pin = remedy
	}
}

func (r ranking) top() []admin.WakeRank {
	ranks := make([]admin.WakeRank, 0, len(r))
	for _, c := range r {
		ranks = append(ranks, c.WakeRank)
	}
	slices.SortFunc(ranks, func(a, b admin.WakeRank) int {
		return cmp.Or(cmp.Compare(b.Wakes, a.Wakes), b.Last.Compare(a.Last), cmp.Compare(a.Name, b.Name))
	})
	return ranks[:min(len(ranks), maxWakeRanks)]
}
