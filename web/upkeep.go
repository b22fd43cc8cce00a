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

func (c *Console) upkeepRoutes(api *router) {
	c.driveRoutes(api)
	c.checklistRoutes(api)
	upkeep := c.box.Upkeep
	api.post("/flush", serveJob(c, func(ctx context.Context) (admin.Status, error) {
		err := c.box.Flush(ctx)
		return c.box.Status(), err
	}))
	api.post("/scrub", serveJob(c, upkeep.Scrub))
	api.post("/compact", serveJob(c, upkeep.Compact))
	api.post("/read-back", serveWork(c, `{"bucket": "photos", "keys": ["a.jpg"]}`, c.box.ReadBack))
	api.post("/disks/add", serveDisks(c, `{"paths": ["/mnt/d5"], "role": "data", "gear": 1}`, checkAddition, upkeep.AddDisks))
	api.post("/disks/replace", serveDisks(c, `{"old": "/mnt/d1", "new": "/mnt/d5"}`, checkReplacement, upkeep.ReplaceDisk))
	api.post("/disks/remove", serveDisks(c, `{"path": "/mnt/d1"}`, checkRemoval, upkeep.RemoveDisk))
}

func serveJob[Reply any](c *Console, job func(context.Context) (Reply, error)) http.HandlerFunc {
	return serveWork(c, "no body", func(ctx context.Context, _ struct{}) (Reply, error) { return job(ctx) })
}

// serveDisks answers a change of disks with the status, to whose warnings it adds those of the change.
func serveDisks[Request any](c *Console, example string, check func(*Request) error, change func(context.Context, Request) ([]string, error)) http.HandlerFunc {
	return serveWork(c, example, func(ctx context.Context, request Request) (admin.Status, error) {
		if err := check(&request); err != nil {
			return admin.Status{}, fmt.Errorf("%w: %w", errMalformed, err)
		}
		warnings, err := change(ctx, request)
		status := c.box.Status()
		status.Warnings = append(status.Warnings, warnings...)
		return status, err
	})
}

func checkAddition(a *admin.Addition) error {
	a.Role = cmp.Or(a.Role, string(disk.Data))
	switch role := disk.Role(a.Role); {
	case role != disk.Hot && role != disk.Data && role != disk.Parity:
		return fmt.Errorf("the role %q is not hot, data or parity", role)
	case role == disk.Hot && a.Gear != 0:
		return errors.New("a hot disk belongs to no gear")
	case a.DriveChoice != admin.DriveChoice{}:
		return checkDrive(a.DriveChoice, len(a.Paths) > 0)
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
	if r.DriveChoice != (admin.DriveChoice{}) {
		return cmp.Or(cleanPath(&r.Old), checkDrive(r.DriveChoice, r.New != ""))
	}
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
