package web

import (
	"cmp"
	"net/http"
	"time"

	"torpor/internal/admin"
)

// History remembers what the disks, the journal and the cache did.
type History interface {
	// Last describes the given length of time up to now, in slots of the given size.
	Last(length, slot time.Duration) admin.History
}

func (c *Console) historyRoutes(api *router) {
	api.get("/history", c.serveHistory)
}

func (c *Console) serveHistory(w http.ResponseWriter, r *http.Request) {
	const day = 24 * time.Hour
	switch cmp.Or(r.URL.Query().Get("range"), "day") {
	case "day":
		reply(w, http.StatusOK, c.cfg.History.Last(day, 15*time.Minute))
	case "week":
		reply(w, http.StatusOK, c.cfg.History.Last(7*day, time.Hour))
	case "month":
		reply(w, http.StatusOK, c.cfg.History.Last(30*day, 6*time.Hour))
	default:
		fail(w, http.StatusBadRequest, "no such range: use day, week or month")
	}
}
