package ops

import (
	"testing"
	"time"

	"torpor/internal/admin"
)

func TestAStepIsDoneOnlyWhileItIsTrue(t *testing.T) {
	phone := []admin.Channel{{Name: "phone"}}
	missed := []admin.Notice{{Deliveries: []admin.Delivery{{Channel: "phone", State: admin.DeliveryFailed, Error: "refused"}}}}
	for name, c := range map[string]struct {
		step admin.Step
		done bool
	}{
		"no channel":              {alertStep(admin.Alerts{}), false},
		"a channel":               {alertStep(admin.Alerts{Channels: phone}), true},
		"a channel that fails":    {alertStep(admin.Alerts{Channels: phone, Recent: missed}), false},
		"every disk passed":       {spinStep([]admin.Spin{{Result: "passed"}}, 1), true},
		"a disk was not tested":   {spinStep([]admin.Spin{{Result: "passed"}}, 2), false},
		"an inconclusive test":    {spinStep([]admin.Spin{{Result: "inconclusive"}}, 1), false},
		"no copy":                 {copyStep(nil, 0), false},
		"a copy of everything":    {copyStep([]admin.Replication{{}}, 0), true},
		"a share without a copy":  {copyStep([]admin.Replication{{}}, 1), false},
		"a copy that has begun":   {copyStep([]admin.Replication{{Scanning: true}}, 0), false},
		"a copy that is behind":   {copyStep([]admin.Replication{{}, {PendingObjects: 1}}, 0), false},
		"a copy that is paused":   {copyStep([]admin.Replication{{Paused: true}}, 0), false},
		"a target that has ended": {copyStep([]admin.Replication{{FailingSince: time.Unix(1, 0)}}, 0), false},
	} {
		if c.step.Done != c.done {
			t.Errorf("%s: %+v", name, c.step)
		}
	}
}
