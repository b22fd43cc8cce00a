package policy

import "time"

const (
	defaultWearBudget = 12
	wearWindow        = 24 * time.Hour
	// ratedSpinUps a day is 50,000 starts in five years. The automatic timeout aims a little lower, for the mean.
	ratedSpinUps, aimedSpinUps = 28, 26
	// mostCredit is how many spin-ups quiet days can leave to busy ones.
	mostCredit = 7 * aimedSpinUps
	// maxSpinUps is the limit for any one day. Requests at random, at whatever rate, give a timeout of 10 minutes 53 at most.
	maxSpinUps = 2 * ratedSpinUps
)

// wear is the record of a disk's spin-ups.
type wear struct {
	// SpinUps are the latest, oldest first.
	SpinUps []spinUpRecord `json:"spin_ups"`
	// Debt is how far the spin-ups were ahead of the aim at DebtAt.
	Debt   float64   `json:"debt"`
	DebtAt time.Time `json:"debt_at"`
}

type spinUpRecord struct {
	Time time.Time `json:"time"`
	// Chosen is true if nobody but Torpor asked for it.
	Chosen bool `json:"chosen"`
}

func lastOf[T any](list []T, n int) []T { return list[max(len(list)-n, 0):] }

func (d *Disk) countSpinUp(now time.Time, cause Cause) {
	d.SpinUps++
	if cause == CauseOutside {
		d.OutsideWakes++
	}
	w := &d.history.wear
	w.SpinUps = lastOf(append(w.SpinUps, spinUpRecord{now, cause.chosen()}), maxSpinUps)
	// What a cap or a fixed timeout has run up is not held against the disk for ever.
	w.Debt, w.DebtAt = min(w.debt(now)+1, maxSpinUps), now
}

func (w *wear) debt(now time.Time) float64 {
	days := max(now.Sub(w.DebtAt), 0).Hours() / 24
	return max(w.Debt-aimedSpinUps*days, -mostCredit)
}

// lastDay counts the spin-ups of the last day.
func (w *wear) lastDay(now time.Time) (all, chosen int) {
	from := now.Add(-wearWindow)
	for i := len(w.SpinUps) - 1; i >= 0 && w.SpinUps[i].Time.After(from); i-- {
		all++
		if w.SpinUps[i].Chosen {
			chosen++
		}
	}
	return all, chosen
}

// nextStart returns when a spin-up will be within the limit for a day. That may be in the past.
func (w *wear) nextStart() time.Time {
	if len(w.SpinUps) < maxSpinUps {
		return time.Time{}
	}
	return w.SpinUps[0].Time.Add(wearWindow)
}

// DaySpinUps counts the spin-ups of the last 24 hours.
func (d *Disk) DaySpinUps(now time.Time) int {
	all, _ := d.history.lastDay(now)
	return all
}

// affords reports whether the wear budget has room for a chosen spin-up.
func (p *Policy) affords(now time.Time, d *Disk) bool {
	all, chosen := d.history.lastDay(now)
	return chosen < p.cfg.WearBudget && all < ratedSpinUps
}
