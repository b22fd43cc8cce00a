package web

import (
	"context"
	"errors"

	"torpor/internal/admin"
)

func (c *Console) driveRoutes(api *router) {
	api.get("/drives", serveJob(c, func(ctx context.Context) (admin.Drives, error) { return c.box.Upkeep.Drives(ctx), nil }))
}

// checkDrive refuses half a choice, and a drive beside a directory.
func checkDrive(choice admin.DriveChoice, hasDirectory bool) error {
	switch {
	case hasDirectory:
		return errors.New("it takes a drive or a directory, not both")
	case choice.Drive == "" || choice.DriveID == "":
		return errors.New(`a drive takes "drive" and "drive_id", which are a node and an id from ` + admin.Prefix + "/drives")
	}
	return cleanPath(&choice.Drive)
}
