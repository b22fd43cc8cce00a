package offload_test

import (
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/test/testpool"
	"torpor/offload"
)

func TestBackgroundScrubTellsOnlyOfDamage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const period = 3 * time.Hour
		reports := make(chan offload.ScrubReport, 100)
		box := testpool.New(t, testpool.Shape{DiskSize: 32 << 20, Gears: [][2]int{{2, 1}}})
		box.Config.ScrubPeriod = period
		box.Config.Scrubbed = func(_ *offload.Journal, report offload.ScrubReport, _ error) { reports <- report }
		j, _ := box.Start(t)
		go box.Gate.Run(t.Context())
		fill(t, box, j, 7)
		time.Sleep(period)
		if len(reports) != 0 {
			t.Fatalf("an intact pool gave %+v", <-reports)
		}
		must(t, box.Cold[2].FlipBit(files(t, box.Cold[2], "parity")[0], 0))
		time.Sleep(period)
		if len(reports) != 1 {
			t.Fatalf("one damaged file gave %d reports", len(reports))
		}
		if report := <-reports; report.Repaired != 1 || len(report.Lost) != 0 {
			t.Errorf("one damaged file gave %+v", report)
		}
	})
}
