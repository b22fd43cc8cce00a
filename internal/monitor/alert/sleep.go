package alert

import (
	"fmt"
	"slices"
	"time"

	"torpor/internal/admin"
)

// manyWakes in a day, from outside, are a habit.
const manyWakes = 4

// rest is what the checks have seen of one cold disk's sleep since the server started.
type rest struct {
	began, checked time.Time
	// unplanned is when the schedule last left the disk free to sleep.
	unplanned time.Time
	// needless is how long it has spun since it last slept, apart from when a job or the schedule asked for that.
	needless              time.Duration
	spinUps, outsideWakes int64
	// wakes has the times of the latest wakes from outside.
	wakes []time.Time
}

// sleepers follows the cold disks, by path.
type sleepers map[string]*rest

func (all sleepers) conditions(s admin.Status, firing map[string]*episode, now time.Time) (found []admin.Alert) {
	for _, d := range s.Disks {
		if d.Role == "hot" {
			continue
		}
		r := all[d.Path]
		if r == nil {
			r = &rest{began: now, checked: now, unplanned: now, spinUps: d.SpinUps}
			all[d.Path] = r
		}
		// A restart forgets the evidence, so what is firing lasts until there is some to the contrary.
		sleepless, woken := firing["sleep:"+d.Path], firing["sleep:"+d.Path+":outside"]
		excused := r.observe(d, len(s.Jobs) > 0, now)
		timeout := time.Duration(d.IdleTimeoutSeconds * float64(time.Second))
		switch {
		case d.Health != "ok":
		case d.PowerProblem != "" && d.Power != "standby":
			found = append(found, newAlert("sleep", d.Path, false, "Disk "+d.Path+" can't sleep", d.PowerProblem,
				`Run "torpor doctor" on the box, which looks for the cause. Your data is safe, but the disk wastes power.`))
		case r.needless >= day+timeout:
			found = append(found, newAlert("sleep", d.Path, false, "Disk "+d.Path+" has not slept for a day", "It has spun that long beyond what any setting or job asks.",
				"Something keeps using it. The console's Wakes page shows what woke it; pin the data that is read all day."))
		case sleepless != nil && sleepless.Gone.IsZero() && !excused:
			found = append(found, sleepless.Alert)
		}
		if len(r.wakes) == manyWakes || woken != nil && (len(r.wakes) > 1 || now.Sub(r.began) < day) {
			a := newAlert("sleep", d.Path, false, "Something keeps waking disk "+d.Path,
				fmt.Sprintf("Programs other than Torpor woke it at least %d times in a day.", manyWakes),
				`See the console's Wakes page, or run "torpor doctor". The usual causes are smartd and updatedb.`)
			a.Key += ":outside"
			found = append(found, a)
		}
	}
	return found
}

// observe reports whether the disk has slept since the last check, or need not have.
func (r *rest) observe(d admin.Disk, working bool, now time.Time) (excused bool) {
	if !d.KeptAwake {
		r.unplanned = now
	}
	excused = d.Power == "standby" || d.SpinUps != r.spinUps || now.Sub(r.unplanned) >= day || d.IdleTimeoutSeconds == 0 || d.Health != "ok"
	if excused {
		r.needless = 0
	} else if !working && !d.KeptAwake && d.Power != "unknown" {
		// The wall clock may jump, as it does when a box without a battery learns the time.
		r.needless += min(max(now.Sub(r.checked), 0), 2*checkInterval)
	}
	for range min(d.OutsideWakes-r.outsideWakes, manyWakes) {
		r.wakes = append(r.wakes, now)
	}
	r.wakes = slices.DeleteFunc(r.wakes[max(0, len(r.wakes)-manyWakes):], func(t time.Time) bool { return now.Sub(t) >= day })
	r.checked, r.spinUps, r.outsideWakes = now, d.SpinUps, d.OutsideWakes
	return excused
}
