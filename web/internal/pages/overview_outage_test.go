package pages

import "testing"

func TestOverviewNamesAnOutage(t *testing.T) {
	var o overviewPage
	o.Health, o.Outages = "degraded", []string{"SMB is down: why"}
	if got := o.Verdict(); got.Tone != "warn" || got.Title != "File sharing is down" {
		t.Errorf("got %+v", got)
	}
}
