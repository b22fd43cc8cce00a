package pool

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"torpor/internal/catalogue"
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
	s := p.newSession(context.Background(), spindown.Reason{Cause: spindown.CauseRead})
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

// Home returns the path of the disk that holds a byte of a blob, and whether it
// spins. The path is empty if that disk is away. Home wakes no disk.
func (p *Pool) Home(blob BlobID, off int64) (path string, spinning bool) {
	at, _, err := p.locate(blob, off)
	if err != nil {
		return "", false
	}
	p.locked(func() {
		if m := p.holder(at); m != nil && m.readable() {
			path, spinning = m.slot.path, p.spinning(m)
		}
	})
	return path, spinning
}

// searchWindow is the most locations that one call of Smallest looks at.
const searchWindow = 1 << 16

// Smallest returns, smallest first, up to n of the blobs that lie in one piece
// on the disk at path, are at most limit bytes long, and are wanted. It wakes no disk.
// In a large pool it searches a part, and the next call for that disk searches the next.
func (p *Pool) Smallest(r catalogue.Reader, path string, n int, limit int64, wanted func(Piece) bool) ([]Piece, error) {
	var at *slot
	var m *member
	var from, next []byte
	p.locked(func() {
		if i := slices.IndexFunc(p.slots, func(s *slot) bool { return s.path == path }); i >= 0 && p.slots[i].member.readable() {
			at = p.slots[i]
			m, from = at.member, at.searchFrom
		}
	})
	if m == nil {
		return nil, nil
	}
	var found []Piece
	var seen int
	trim := func() {
		slices.SortStableFunc(found, func(a, b Piece) int { return cmp.Compare(a.Length, b.Length) })
		if len(found) > n {
			found, limit = found[:n], found[n].Length-1
		}
	}
	err := r.Scan([]byte(locationPrefix), from, func(key, value []byte) (catalogue.Step, error) {
		if seen++; seen > searchWindow {
			next = slices.Clone(key)
			return catalogue.Stop(), nil
		}
		l, err := parseLocation(key, value)
		if err != nil || l.start() != 0 || l.Length > limit {
			return catalogue.Next(), err
		}
		var here bool
		p.locked(func() { here = p.holder(l) == m })
		if piece := (Piece{Blob: l.blob, Length: l.Length}); here && wanted(piece) {
			if found = append(found, piece); len(found) > 2*n {
				trim()
			}
		}
		return catalogue.Next(), nil
	})
	p.locked(func() { at.searchFrom = next })
	trim()
	return found, err
}
