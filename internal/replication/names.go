package replication

import (
	"context"
	"errors"
	"net/http"
	"path"
	"strings"

	"github.com/minio/minio-go/v7"
)

// untidyProbeKey comes back changed from a store that takes keys for paths.
const untidyProbeKey = probeKey + `//a\b`

var (
	errClimbs = errors.New(`its key climbs out with "..", and could land in another folder or bucket of the target: rename it`)
	errTidied = errors.New(`the target takes keys for paths, and would file it under another key or drop its bytes: rename it`)
)

// checkKey fails with unsendable if the target might take an object, and yet not have it under
// its key. Such a write or deletion would succeed, and could destroy the copy of another object.
func (t *target) checkKey(ctx context.Context, key string, size int64) error {
	name, folder := strings.CutSuffix(key, "/")
	asPath := strings.ReplaceAll(name, `\`, "/")
	switch {
	case strings.HasPrefix(path.Clean("./"+asPath)+"/", "../"):
		return unsendable{errClimbs} // No reply shows what a store makes of these.
	case name != "" && path.Clean("/"+asPath) == "/"+name && (!folder || size == 0):
		return nil
	}
	tidies, err := t.tidiesKeys(ctx)
	if tidies {
		return unsendable{errTidied}
	}
	return err
}

// tidiesKeys reports whether the target takes keys for paths.
func (t *target) tidiesKeys(ctx context.Context) (bool, error) {
	if known := t.tidies.Load(); known != nil {
		return *known, nil
	}
	upload, err := t.probeWith(ctx, untidyProbeKey, nil)
	if minio.ToErrorResponse(err).StatusCode == http.StatusBadRequest {
		// It refuses what it can't name, as MinIO does, unless it refuses everything just now.
		return false, t.probe(ctx)
	} else if err != nil {
		return false, err
	}
	tidies := !strings.HasSuffix(upload.Key, untidyProbeKey)
	t.tidies.Store(&tidies)
	return tidies, nil
}
