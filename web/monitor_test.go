package web_test

import (
	"log/slog"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/spindown"
	"torpor/web"
)

type lossyUpkeep struct{ web.Upkeep }

func (lossyUpkeep) Jobs() ([]admin.Job, []admin.FinishedJob) {
	return nil, []admin.FinishedJob{{Kind: "scrub", LostCount: 1, Lost: []admin.LostObject{{Bucket: "private", Key: "diary"}}}}
}

type noDisks struct{ agedGate }

func (noDisks) Status() []spindown.DiskPower { return nil }

type noCap struct{ web.Cap }

func (noCap) Get() admin.Cap { return admin.Cap{} }

func TestAMonitoringKeyLearnsNoNames(t *testing.T) {
	d := door{t: t, Console: web.New(web.Config{
		Journal: &fakeJournal{}, Gate: noDisks{}, Keys: fakeKeys{}, Upkeep: lossyUpkeep{}, Cap: noCap{}, Warnings: func() []string { return nil },
		AccessKey: "root", SecretKey: "secret", Logger: slog.New(slog.DiscardHandler),
	})}
	for key, want := range map[string]bool{monitor: false, rootKey: true} {
		body := d.want(200, caller{authorization: key}, "GET /api/v1/status", "").Body.String()
		if strings.Contains(body, "diary") != want || !strings.Contains(body, `"lost_count":1`) {
			t.Errorf("%s gets %s", key, body)
		}
	}
}
