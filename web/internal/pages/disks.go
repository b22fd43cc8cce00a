package pages

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"torpor/internal/admin"
)

type disksView struct {
	admin.Status
	// Groups has the hot disks, and then each gear.
	Groups []diskGroup
	// Down has the disks that are missing or have failed.
	Down []diskView
}

type diskGroup struct {
	// Gear is 0 for the hot disks.
	Gear  int
	Disks []diskView
}

type diskView struct {
	admin.Disk
	Drive admin.DiskHealth
}

func (p *pages) disks(r *http.Request) (any, error) {
	status, err := p.API.Status(r.Context())
	if err != nil {
		return nil, err
	}
	health, err := p.API.Health(r.Context())
	return newDisksView(status, health), err
}

func newDisksView(status admin.Status, health admin.Health) disksView {
	v := disksView{Status: status}
	for _, disk := range status.Disks {
		d := diskView{Disk: disk}
		if i := slices.IndexFunc(health.Disks, func(h admin.DiskHealth) bool { return h.Path == d.Path }); i >= 0 {
			d.Drive = health.Disks[i]
		}
		i := slices.IndexFunc(v.Groups, func(g diskGroup) bool { return g.Gear == d.Gear })
		if i < 0 {
			i, v.Groups = len(v.Groups), append(v.Groups, diskGroup{Gear: d.Gear})
		}
		v.Groups[i].Disks = append(v.Groups[i].Disks, d)
		if d.IsDown() {
			v.Down = append(v.Down, d)
		}
	}
	slices.SortFunc(v.Groups, func(a, b diskGroup) int { return a.Gear - b.Gear })
	return v
}

// NewGear is the number that one more gear would have.
func (v disksView) NewGear() int {
	last := 0
	for _, g := range v.Groups {
		last = max(last, g.Gear)
	}
	return last + 1
}

// Summary says what the group is made of, and what that is good for.
func (g diskGroup) Summary() string {
	if g.Gear == 0 {
		return "Always on. They take new writes, and keep the cache."
	}
	var parity, asleep int
	for _, d := range g.Disks {
		if d.Role == "parity" {
			parity++
		}
		if d.Power == "standby" && !d.IsDown() {
			asleep++
		}
	}
	if parity == 0 {
		return "Unused until it has a parity disk."
	}
	return fmt.Sprintf("%d data and %d parity, made to survive the loss of any %d. %d of %d asleep.", len(g.Disks)-parity, parity, parity, asleep, len(g.Disks))
}

func (d diskView) IsDown() bool { return d.Health == "missing" || d.Health == "failed" }

// PowerFor is how long the disk has been in its power state. Seconds would change the page at every poll.
func (d diskView) PowerFor() string {
	if since := time.Since(d.PowerSince); since >= 90*time.Second {
		return span(since)
	}
	return "a moment"
}

func (d diskView) IsOverBudget() bool { return d.DaySpinUps > d.WearBudget }

// A driveFigure is a row of a drive's table.
type driveFigure struct {
	Name  string
	Value *int64
	// Rated is the maker's limit, or 0.
	Rated int64
}

// Figures leaves out what the drive does not report.
func (d diskView) Figures() []driveFigure {
	s := d.SMART
	return slices.DeleteFunc([]driveFigure{
		{"Temperature, °C", s.Celsius, s.RatedCelsius},
		{"Hours powered", s.PowerOnHours, 0},
		{"Replaced sectors", s.Reallocated, 0},
		{"Unreadable sectors", s.Pending, 0},
		{"Uncorrected errors", s.Uncorrectable, 0},
		{"Starts and stops", s.StartStops, s.RatedStartStops},
		{"Head loads", s.LoadCycles, s.RatedLoadCycles},
	}, func(f driveFigure) bool { return f.Value == nil })
}

// History is a few readings, newest first, spread over all that there are.
func (d diskView) History() []admin.Sample {
	const rows = 6
	all := d.Drive.History
	if len(all) < 2 {
		return nil
	}
	n := min(rows, len(all))
	shown := make([]admin.Sample, n)
	for i := range shown {
		shown[i] = all[(len(all)-1)*(n-1-i)/(n-1)]
	}
	return shown
}
