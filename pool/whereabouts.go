package pool

import (
	"context"
	"slices"
	"strings"

	"torpor/spindown"
)

// A Holder is a cold disk, as it is now.
type Holder struct {
	Path           string
	Spinning, Away bool
}

// Holders lists the data disks that the pieces were written to. It touches none.
func (p *Pool) Holders(pieces []Piece) []Holder {
	var members []*member
	for _, l := range p.locations(pieces) {
		p.locked(func() {
			if m := p.holder(l); m != nil && !slices.Contains(members, m) {
				members = append(members, m)
			}
		})
	}
	return p.describeHolders(members)
}

// Sources lists the disks that a read of the pieces would use now: their
// holders, or those that stand in for them. It touches none.
func (p *Pool) Sources(pieces []Piece) []Holder {
	if len(pieces) == 0 {
		return nil
	}
	s := p.reading(context.Background(), spindown.Reason{Cause: spindown.CauseRead})
	defer s.close()
	return p.describeHolders(p.needed(s, pieces))
}

func (p *Pool) describeHolders(members []*member) (holders []Holder) {
	p.locked(func() {
		for _, m := range members {
			h := Holder{Away: !m.readable()}
			if m.slot != nil {
				h.Path = m.slot.path
			}
			h.Spinning = !h.Away && p.spinning(m)
			holders = append(holders, h)
		}
	})
	slices.SortFunc(holders, func(a, b Holder) int { return strings.Compare(a.Path, b.Path) })
	return holders
}
