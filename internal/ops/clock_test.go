package ops

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/clock/fakeclock"
	"torpor/internal/disk"
	"torpor/internal/ops/hotfiles"
	"torpor/internal/test/testpool"
)

func TestTheProvedTimeOutlastsBoots(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box, machine, log := testpool.New(t, testpool.Shape{Hot: 1}), fakeclock.New(), slog.New(slog.DiscardHandler)
		box.Config.Serial = true
		boot := func(offset time.Duration) (earliest time.Time) {
			machine.Reboot()
			machine.Set(offset)
			journal, stop := box.Start(t)
			defer stop()
			hot := hotfiles.New([]string{box.Hot[0].Path()}, func(string) disk.FS { return box.Hot[0] }, log)
			hot.Follow(journal)
			c := loadClock(machine, hot, journal.CatalogueTime(), log)
			c.Now()
			time.Sleep(3 * time.Second)
			saveClock(c, hot, log)
			return c.Now().Earliest
		}
		for i, offset := range []time.Duration{5 * 365 * 24 * time.Hour, 0, 5 * 365 * 24 * time.Hour} {
			if got := boot(offset); !got.Equal(time.Now()) {
				t.Errorf("boot %d goes by %v at %v", i, got, time.Now())
			}
		}
	})
}
