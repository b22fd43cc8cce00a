package pool

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// bareGear is a pool of two data disks and a parity disk, which can do no I/O.
func bareGear() (*Pool, *gear) {
	p := &Pool{}
	for i, record := range []diskRecord{{Role: disk.Data}, {Role: disk.Data, Index: 1}, {Role: disk.Parity}} {
		record.Gear = 1
		m, at := newMember(disk.ID(i+1), record), &slot{path: string(rune('a' + i))}
		p.addMember(m)
		p.slots = append(p.slots, at)
		seat(m, at)
	}
	return p, p.gears[0]
}

func TestSummaryAgreesWithAWalk(t *testing.T) {
	const day = 24 * 3600
	rng, now := rand.New(rand.NewPCG(1, 0)), time.Unix(100*day, 0)
	p, g := bareGear()
	for range 5000 {
		s := &stripe{Gear: 1, number: rng.Uint64N(5), Rows: []disk.ID{1}, Verified: now.Unix() + (1-rng.Int64N(32))*day}
		for column := range shard(2) {
			if rng.IntN(2) == 0 {
				s.setPack(column, pack{ID: 1, Size: 1})
			}
		}
		if g.put(s); len(g.stripes) == 0 || rng.IntN(3) == 0 {
			continue
		}
		column := shard(rng.IntN(3))
		if !slices.Equal(g.vacant(column), filter(g.stripes, func(s *stripe) bool { return !s.has(column) })) {
			t.Fatalf("the wrong stripes lack column %d", column)
		}
		age := func(s *stripe) time.Duration { return now.Sub(time.Unix(believed(now, s.Verified), 0)) }
		var longest time.Duration
		for _, s := range g.stripes {
			longest = max(longest, age(s))
		}
		if got := g.longestUnverified(now); got != longest {
			t.Fatalf("the greatest age is %v, not %v", got, longest)
		}
		rule, asleep := ScrubRule{Period: 30 * day * time.Second}, filter(g.members, func(*member) bool { return rng.IntN(2) == 0 })
		due := slices.ContainsFunc(g.stripes, func(s *stripe) bool {
			return rule.Due(age(s), longest, all(asleep, func(m *member) bool { return !s.has(m.shard) }))
		})
		if may := p.mayBeDue(g, rule, asleep, now); due && !may || !due && may && len(asleep) == len(g.members) && g.totals[rowShard(0)].files > 0 {
			t.Fatalf("a stripe is due: %v; one may be: %v", due, may)
		}
	}
}

// manyLocations has a location in pack 1 for each number below its size, and counts those that it gives.
type manyLocations struct {
	catalogue.Reader
	size, given uint64
}

func (r *manyLocations) Scan(_, from []byte, visit func(key, value []byte) (catalogue.Step, error)) error {
	var n uint64
	if from != nil {
		n = binary.BigEndian.Uint64(from[len(locationPrefix):])
	}
	for ; n < r.size; n++ {
		l := location{Stripe: 1, Pack: 1, Length: 1, end: 1}
		binary.BigEndian.PutUint64(l.blob[:], n)
		r.given++
		c := l.change()
		if step, err := visit(c.Key, c.Value); err != nil || step.Stops() {
			return err
		}
	}
	return nil
}

func TestSmallestGoesRoundALargePool(t *testing.T) {
	p, g := bareGear()
	g.put(&stripe{Gear: 1, number: 1, Packs: []pack{{ID: 1, Size: 1}}})
	for _, first := range []uint64{0, searchWindow, 0} {
		r := &manyLocations{size: searchWindow + 10}
		found, err := p.Smallest(r, "a", 1, 1, func(Piece) bool { return true })
		if err != nil || len(found) != 1 || binary.BigEndian.Uint64(found[0].Blob[:]) != first || r.given > searchWindow+1 {
			t.Fatalf("found %v among %d locations, and not blob %d: %v", found, r.given, first, err)
		}
	}
}
