package policy

import (
	"math"
	"time"
)

const (
	// A visit is a run of reads of one disk. It bears on the next minutes as part
	// of somebody's session, and more weakly as a sign of a busy part of the day.
	sessionLength, dayPartLength = 30 * time.Minute, 4 * time.Hour
	dayPartWeight                = 0.25
	// A session also strays from disk to disk.
	otherDiskWeight = 1.0 / 3

	// Demand is known as one of so many levels, three to each doubling.
	demandLevels, levelsADoubling = 10, 3
)

// visits counts a disk's visits, each for less as it ages.
type visits struct {
	session, dayPart float64
	at               time.Time
}

func (v visits) faded(now time.Time) visits {
	age := now.Sub(v.at).Seconds()
	return visits{v.session * math.Exp(-age/sessionLength.Seconds()), v.dayPart * math.Exp(-age/dayPartLength.Seconds()), now}
}

// forecast notes a visit, and returns the level of demand for the disk. What
// a level means for the next gap is learnt, from all disks together.
func (p *Policy) forecast(d *Disk) int {
	d.visits = d.visits.faded(p.now)
	demand := d.visits.session + dayPartWeight*d.visits.dayPart
	for _, other := range p.disks {
		if other != d {
			demand += otherDiskWeight * other.visits.faded(p.now).session
		}
	}
	d.visits.session++
	d.visits.dayPart++
	return min(int(levelsADoubling*math.Log2(1+demand)), demandLevels-1)
}
