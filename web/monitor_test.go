package web

import (
	"encoding/json"
	"strings"
	"testing"

	"torpor/internal/admin"
)

func TestAMonitoringKeyLearnsNoNames(t *testing.T) {
	body, _ := json.Marshal(withoutNames(admin.Status{
		Finished:    []admin.FinishedJob{{Kind: "scrub", LostCount: 1, Lost: []admin.LostObject{{Bucket: "private", Key: "private"}}}},
		Protection:  admin.Protection{UnprotectedBuckets: []string{"private"}, MassDeletions: []admin.Alert{{Summary: "private"}}},
		Replication: []admin.Replication{{Bucket: "private", TargetBucket: "private", Refused: []admin.RefusedObject{{Key: "private"}}}},
	}))
	if strings.Contains(string(body), "private") || !strings.Contains(string(body), `"lost_count":1`) {
		t.Errorf("got %s", body)
	}
}
