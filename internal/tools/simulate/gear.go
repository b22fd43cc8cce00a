package simulate

import (
	"slices"
	"time"

	"torpor/spindown"
	"torpor/spindown/policy"
)

// transfer is work for one disk, which holds it from when it is asked for until it is done.
type transfer struct {
	use   *policy.Use
	takes time.Duration
	done  func()
}

// spindle is a modelled disk. It does one command and one transfer at a time. A zero time is none.
type spindle struct {
	Disk
	queue                 []transfer
	transferEnd, orderEnd time.Time
	order                 policy.Command
	wanted                time.Time // the last use that was not a reclaim's
}

// gear is the cold disks, under the server's own power policy.
type gear struct {
	policy     *policy.Policy
	start, now time.Time
	disks      []spindle
	moved      map[string]int64
	// These number the disks.
	members, data, parity []int
}

func (g *gear) up(disk int) bool { return g.policy.Spinning(disk) }

// HasParity, MayWakeGear and UpAnyway answer the rules as pool.Pool does.
func (g *gear) HasParity() bool   { return len(g.parity) > 0 }
func (g *gear) MayWakeGear() bool { return g.policy.MayChoose(g.now, g.parity...) }
func (g *gear) UpAnyway(since time.Time) bool {
	up := func(disk int) bool { return g.up(disk) && g.disks[disk].wanted.After(since) }
	return all(g.parity, up) && slices.ContainsFunc(g.data, up)
}

func all(disks []int, test func(int) bool) bool {
	return !slices.ContainsFunc(disks, func(disk int) bool { return !test(disk) })
}

// submit queues a transfer, which is counted under purpose. done may be nil.
func (g *gear) submit(disk int, why spindown.Reason, purpose string, accesses int, bytes int64, done func()) {
	d := &g.disks[disk]
	d.queue = append(d.queue, transfer{g.policy.Acquire(g.now, disk, why), transferTime(accesses, bytes), done})
	g.moved[purpose] += bytes
	if why.Cause != spindown.CauseReclaim {
		d.wanted = g.now
	}
	g.settle()
}

// settle starts whatever the policy has ordered or allowed.
func (g *gear) settle() {
	for _, c := range g.policy.Commands() {
		d := &g.disks[c.Disk]
		d.order, d.orderEnd = c, g.now.Add(c.Takes)
		switch at := g.now.Sub(g.start).Seconds(); c.Action {
		case policy.SpinUp:
			d.SpinUps++
			d.Spins = append(d.Spins, Spin{From: at, To: -1, Cause: string(c.Why.Cause)})
		case policy.SpinDown:
			d.endSpin(at)
		}
	}
	for i := range g.disks {
		if d := &g.disks[i]; d.transferEnd.IsZero() && len(d.queue) > 0 && d.queue[0].use.Granted() {
			d.transferEnd = g.now.Add(d.queue[0].takes)
		}
	}
}

func (d *spindle) endSpin(at float64) {
	if last := len(d.Spins) - 1; last >= 0 && d.Spins[last].To < 0 {
		d.Spins[last].To = at
	}
}

// step moves to the next event and handles it, or else moves to limit and is false.
func (g *gear) step(limit time.Time) bool {
	next, disk, found := limit, -1, false
	consider := func(at time.Time, i int) {
		if !at.IsZero() && (at.Before(next) || !found && at.Equal(next)) {
			next, disk, found = at, i, true
		}
	}
	for i := range g.disks {
		consider(g.disks[i].orderEnd, i)
		consider(g.disks[i].transferEnd, i)
	}
	if deadline, ok := g.policy.Deadline(); ok {
		consider(deadline, -1)
	}
	if next.After(g.now) {
		g.now = next
	}
	switch {
	case !found:
		return false
	case disk < 0:
		g.policy.Tick(g.now)
	case g.disks[disk].orderEnd.Equal(next):
		d := &g.disks[disk]
		d.orderEnd = time.Time{}
		g.policy.Done(g.now, disk, d.order.Leaves())
	default:
		d := &g.disks[disk]
		t := d.queue[0]
		d.queue, d.transferEnd = d.queue[1:], time.Time{}
		if t.done != nil {
			t.done()
		}
		g.policy.Release(g.now, t.use)
	}
	g.settle()
	return true
}

func (g *gear) outcome() (disks []Disk) {
	span := g.now.Sub(g.start).Seconds()
	for i, energy := range g.policy.Energy(g.now).Disks {
		d := &g.disks[i]
		d.endSpin(span)
		d.Watts = energy.Joules / span
		disks = append(disks, d.Disk)
	}
	return disks
}
