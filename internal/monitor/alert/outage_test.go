package alert

import (
	"testing"

	"torpor/internal/admin"
)

func TestAnOutageIsNotBlamedOnThePool(t *testing.T) {
	found := conditions(admin.Status{Health: "degraded", Outages: []string{"SMB is down: why"}}, nil)
	if len(found) != 1 || found[0].Kind != "shares" || found[0].Detail != "SMB is down: why" {
		t.Errorf("got %+v", found)
	}
}
