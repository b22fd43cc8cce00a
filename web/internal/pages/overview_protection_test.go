package pages

import (
	"testing"

	"torpor/internal/admin"
)

func TestOverviewIsNotCalmAfterAMassDeletion(t *testing.T) {
	var o overviewPage
	o.Health, o.MassDeletions = "ok", []admin.Alert{{Kind: "deletion"}}
	if got := o.Verdict(); got.Tone != "warn" || got.Title != "Many files were deleted or overwritten" {
		t.Errorf("got %+v", got)
	}
}
