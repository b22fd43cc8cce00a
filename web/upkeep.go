package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"

	"torpor/internal/admin"
	"torpor/internal/disk"
)

// maxAdded is more disks than a gear holds.
const maxAdded = 256

// Upkeep does the long jobs. Each goes on when its ctx ends, and is joined by a
// second call. Paths are clean and absolute.
type Upkeep interface {
	Scrub(ctx context.Context) (admin.ScrubReport, error)
	Compact(ctx context.Context) (admin.Compaction, error)
	AddDisks(ctx context.Context, request admin.Addition) (warnings []string, err error)
	ReplaceDisk(ctx context.Context, request admin.Replacement) (warnings []string, err error)
	RemoveDisk(ctx context.Context, request admin.Removal) (warnings []string, err error)
	// Jobs answers from memory.
	Jobs() (requested []admin.Job, finished []admin.FinishedJob)
}

func (cfg Config) addJobs(status *admin.Status) {
	status.Requested, status.Finished = []admin.Job{}, []admin.FinishedJob{}
	if cfg.Upkeep != nil {
		requested, finished := cfg.Upkeep.Jobs()
		status.Requested, status.Finished = append(status.Requested, requested...), append(status.Finished, finished...)
	}
}

func (c *Console) upkeepRoutes(api *router) {
	api.post("/scrub", c.serveScrub)
	api.post("/compact", c.serveCompact)
	api.post("/disks/add", serveDisks(c, `{"paths": ["/mnt/d5"], "role": "data", "gear": 1}`, checkAddition, Upkeep.AddDisks))
	api.post("/disks/replace", serveDisks(c, `{"old": "/mnt/d1", "new": "/mnt/d5"}`, checkReplacement, Upkeep.ReplaceDisk))
	api.post("/disks/remove", serveDisks(c, `{"path": "/mnt/d1"}`, checkRemoval, Upkeep.RemoveDisk))
}

func (c *Console) serveScrub(w http.ResponseWriter, r *http.Request) {
	if hasNoBody(w, r) {
		report, err := c.cfg.Upkeep.Scrub(r.Context())
		c.answer(w, r, report, err)
	}
}

func (c *Console) serveCompact(w http.ResponseWriter, r *http.Request) {
	if hasNoBody(w, r) {
		compaction, err := c.cfg.Upkeep.Compact(r.Context())
		c.answer(w, r, compaction, err)
	}
}

// serveDisks answers a change of disks with the status, to whose warnings it adds those of the change.
func serveDisks[Request any](c *Console, example string, check func(*Request) error, change func(Upkeep, context.Context, Request) ([]string, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var request Request
		err := decode(w, r, &request)
		if err == nil {
			err = check(&request)
		}
		if err != nil {
			fail(w, http.StatusBadRequest, fmt.Sprintf("bad request: %v; send, for example, %s", err, example))
			return
		}
		warnings, err := change(c.cfg.Upkeep, r.Context(), request)
		status := c.status()
		status.Warnings = append(status.Warnings, warnings...)
		c.answer(w, r, status, err)
	}
}

func checkAddition(a *admin.Addition) error {
	a.Role = cmp.Or(a.Role, string(disk.Data))
	switch role := disk.Role(a.Role); {
	case role != disk.Hot && role != disk.Data && role != disk.Parity:
		return fmt.Errorf("the role %q is not hot, data or parity", role)
	case role == disk.Hot && a.Gear != 0:
		return errors.New("a hot disk belongs to no gear")
	case len(a.Paths) == 0 || len(a.Paths) > maxAdded:
		return fmt.Errorf("it takes 1 to %d paths", maxAdded)
	}
	for i := range a.Paths {
		if err := cleanPath(&a.Paths[i]); err != nil {
			return err
		}
	}
	return nil
}

func checkReplacement(r *admin.Replacement) error {
	r.New = cmp.Or(r.New, r.Old)
	return cmp.Or(cleanPath(&r.Old), cleanPath(&r.New))
}

func checkRemoval(r *admin.Removal) error { return cleanPath(&r.Path) }

func cleanPath(path *string) error {
	if !filepath.IsAbs(*path) {
		return fmt.Errorf("%q is not an absolute path", *path)
	}
	*path = filepath.Clean(*path)
	return nil
}
