package pool

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// stripeList is stripes in number order, and so oldest first.
type stripeList []*stripe

func (l stripeList) find(number uint64) (int, bool) {
	return slices.BinarySearchFunc(l, number, func(s *stripe, n uint64) int { return cmp.Compare(s.number, n) })
}

// set makes s the stripe of its number, or with keep false leaves none.
func (l *stripeList) set(s *stripe, keep bool) {
	switch i, exists := l.find(s.number); {
	case exists && keep:
		(*l)[i] = s
	case exists:
		*l = slices.Delete(*l, i, i+1)
	case keep:
		*l = slices.Insert(*l, i, s)
	}
}

// summary answers the frequent questions about a gear's stripes without a walk over them.
// Each answer is worked out when it is first wanted, and then follows the changes.
type summary struct {
	// vacant has, for some columns, the stripes that have no pack there.
	vacant map[shard]*stripeList
	// oldest and newest are the extremes of Verified, if known is set.
	oldest, newest int64
	known          bool
}

// replace notes a change of one stripe. old is nil for a new one, and next is empty for one that goes.
func (y *summary) replace(old, next *stripe) {
	stays := next.length() > 0
	for column, list := range y.vacant {
		list.set(next, stays && !next.has(column))
	}
	if old != nil && (old.Verified == y.oldest || old.Verified == y.newest) && (!stays || old.Verified != next.Verified) {
		y.known = false
	}
	if stays {
		y.oldest, y.newest = min(y.oldest, next.Verified), max(y.newest, next.Verified)
	}
}

// vacant lists the stripes that have no pack in a column. The list is valid until the gear changes.
func (g *gear) vacant(column shard) []*stripe {
	y := &g.summary
	if y.vacant == nil {
		y.vacant = map[shard]*stripeList{}
	}
	if y.vacant[column] == nil {
		y.vacant[column] = new(stripeList(slices.Clone(filter(g.stripes, func(s *stripe) bool { return !s.has(column) }))))
	}
	return *y.vacant[column]
}

// verified returns the earliest and the latest Verified of a gear that has stripes.
func (g *gear) verified() (oldest, newest int64) {
	y := &g.summary
	if !y.known {
		y.oldest, y.newest, y.known = math.MaxInt64, math.MinInt64, true
		for _, s := range g.stripes {
			y.oldest, y.newest = min(y.oldest, s.Verified), max(y.newest, s.Verified)
		}
	}
	return y.oldest, y.newest
}

// longestUnverified is the greatest age of a gear's stripes. A time in the future counts as never.
func (g *gear) longestUnverified(now time.Time) time.Duration {
	oldest, newest := g.verified()
	return time.Duration(now.Unix()-min(oldest, believed(now, newest))) * time.Second
}

// mayBeDue is false if the rule and an unfinished request make none of a gear's stripes due while these of its disks sleep.
func (p *Pool) mayBeDue(g *gear, rule ScrubRule, asleep []*member, now time.Time) bool {
	if len(g.stripes) == 0 {
		return false
	}
	oldest, _ := g.verified()
	age := g.longestUnverified(now)
	spinning := all(asleep, func(m *member) bool { return g.totals[m.shard].files < len(g.stripes) })
	return oldest < believed(now, p.scrubSince) || rule.Due(age, age, spinning)
}

// stripesOf copies the list of a disk's gear, so that a long walk does not keep reads waiting for the lock.
func (p *Pool) stripesOf(m *member) (stripes []*stripe) {
	p.locked(func() { stripes = slices.Clone(p.gears[m.Gear-1].stripes) })
	return stripes
}
