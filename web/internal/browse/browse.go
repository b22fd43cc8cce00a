// Package browse shows a pool's objects as files in folders, and changes them and
// their buckets. Only Download, and a Restore that must encrypt, can wake a disk.
package browse

import (
	"log/slog"

	"torpor/internal/admin"
	"torpor/internal/objects"
	"torpor/internal/ops"
)

// A Browser acts for one request of the console.
type Browser struct {
	Session *objects.Session
	// Box only describes buckets.
	Box    *ops.Box
	Logger *slog.Logger
}

func ref(name admin.ObjectName) objects.ObjectRef {
	return objects.ObjectRef{Bucket: name.Bucket, Key: name.Key, VersionID: name.Version, Snapshot: name.Snapshot}
}
