package main

import (
	"fmt"
	"io"

	"torpor/internal/admin"
	"torpor/internal/tools/importer"
)

func printMoves(w io.Writer, r importer.Report) {
	deleted := "Read back from the cold disks and deleted"
	if r.DryRun {
		deleted = "Would read back from the cold disks and delete"
	}
	fmt.Fprintf(w, "%s: %d files (%s). Not deleted: %d.\n", deleted, r.Move.Deleted.Objects, size(r.Move.Deleted.Bytes), r.Move.Kept.Count+r.Failed.Count)
}

// moveObstacles says what would stop the move that a dry run describes.
func moveObstacles(status admin.Status, r importer.Report) (warnings []string) {
	for _, d := range status.Disks {
		if d.Role != "hot" && d.Health != "ok" {
			warnings = append(warnings, fmt.Sprintf("Nothing will be moved while the %s disk %s is %s.", d.Role, d.Path, d.Health))
		}
	}
	if room := status.Space.Available(); r.Copied.Bytes > room {
		warnings = append(warnings, fmt.Sprintf("The pool has room for %s of these %s. If it fills, the move stops and says how to go on.", size(room), size(r.Copied.Bytes)))
	}
	return warnings
}
