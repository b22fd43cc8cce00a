package browse

import (
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// checkRemoval holds a change to what its maker agreed to lose. The store consults
// it in the transaction, so neither a race nor a page that is out of date gets past it.
func checkRemoval(s admin.Safeguard) func(victim objects.Object) error {
	return func(victim objects.Object) error {
		written := victim.Modified.UTC().Format(time.DateTime)
		switch {
		case victim.DeleteMarker:
		case s.KeepVersions:
			return fault.Precondition.Errorf(
				"the bucket does not keep versions now, so %q as written at %s UTC would be destroyed: reload the page, and decide again", victim.Key, written)
		case !s.Modified.IsZero() && !s.Modified.Equal(victim.Modified):
			return fault.Precondition.Errorf("%q has changed, at %s UTC: reload the page, and decide again", victim.Key, written)
		}
		return nil
	}
}
