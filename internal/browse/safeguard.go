package browse

import (
	"net/http"
	"time"

	"torpor/internal/admin"
	"torpor/internal/store"
)

// checkRemoval holds a change to what its maker agreed to lose. The store consults
// it in the transaction, so neither a race nor a page that is out of date gets past it.
func checkRemoval(s admin.Safeguard) func(victim store.Object) error {
	return func(victim store.Object) error {
		written := victim.Modified.UTC().Format(time.DateTime)
		switch {
		case victim.DeleteMarker:
		case s.KeepVersions:
			return refuse(http.StatusPreconditionFailed,
				"the bucket does not keep versions now, so %q as written at %s UTC would be destroyed: reload the page, and decide again", victim.Key, written)
		case !s.Modified.IsZero() && !s.Modified.Equal(victim.Modified):
			return refuse(http.StatusPreconditionFailed, "%q has changed, at %s UTC: reload the page, and decide again", victim.Key, written)
		}
		return nil
	}
}
