package alert

import (
	"testing"
	"time"

	"torpor/internal/admin"
)

func TestDiskThatFailsAgainIsTold(t *testing.T) {
	for name, between := range map[string]string{"while its alert clears": "ok", "while it is rebuilt": "rebuilding"} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(r *rig) {
				r.set(missing)
				r.expect(time.Minute, "Disk /a is missing")
				r.set(func(a *admin.Disk) { a.Health = between })
				r.expect(time.Minute)
				r.stop()
				r.set(func(a *admin.Disk) { a.Health = "failed" })
				r.start()
				r.expect(onset, "Disk /a has failed")
				r.expect(day - time.Minute)
			})
		})
	}
}

func TestRepeatedFailuresAreToldAtMostHourly(t *testing.T) {
	simulate(t, func(r *rig) {
		flap := func(times int) {
			for range times {
				r.set(missing)
				time.Sleep(10 * time.Minute)
				r.set(healthy)
				time.Sleep(time.Minute)
			}
		}
		flap(100)
		r.expect(0, "Disk /a is missing", "Disk /a is missing", "Disk /a is missing", "Disk /a is missing")
		r.set(missing)
		r.expect(16*time.Minute+checkInterval, "Disk /a is missing")
		for range 3 {
			r.set(healthy)
			time.Sleep(time.Minute)
			r.set(missing)
			r.expect(30 * time.Minute)
			r.expect(31*time.Minute, "Disk /a is missing")
		}
	})
}

func TestStampsInTheFutureSilenceNothing(t *testing.T) {
	simulate(t, func(r *rig) {
		ahead := time.Now().AddDate(5, 0, 0)
		r.stop()
		r.set(func(a *admin.Disk) {
			a.Health, r.status.Disks[1].Health = "missing", "missing"
			r.status.Finished = []admin.FinishedJob{{Kind: "scrub", Ended: ahead, RepairedFiles: 1}}
		})
		r.check(r.status, ahead)
		r.status.Disks[1].Health = "ok"
		r.check(r.status, ahead)
		r.state.Notices = nil
		must(t, r.save())

		r.start()
		r.expect(time.Hour, "Reminder: Disk /a is missing", "Resolved: Disk /b is missing")
		r.set(func(*admin.Disk) {
			r.status.Finished = append(r.status.Finished, admin.FinishedJob{Kind: "scrub", Ended: time.Now(), LostCount: 1})
		})
		r.expect(time.Hour, "A scrub found objects that can't be read")
	})
}
