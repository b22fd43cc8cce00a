package pool

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"torpor/internal/catalogue"
	"torpor/spindown"
)

// ErrAsleep means that a read which may wake no disk would have had to.
var ErrAsleep = errors.New("the disk is not spinning")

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

// ReadAwake is Read from disks that spin already. It reconstructs nothing,
// since that could wake the rest of a gear.
func (p *Pool) ReadAwake(ctx context.Context, blob BlobID, buf []byte, off int64, why spindown.Reason) error {
	s := p.reading(ctx, why)
	defer s.close()
	for len(buf) > 0 {
		at, st, err := p.locate(blob, off)
		if err != nil {
			return err
		}
		var up bool
		p.locked(func() {
			m := p.holder(at)
			// Under a power cap the disk may be stopped between two visits.
			up = !s.capped && m != nil && p.spinning(m) && !m.Rebuilding
		})
		column, ok := st.columnOf(at.Pack)
		if !up || !ok {
			return ErrAsleep
		}
		r := s.open(st)
		pack := r.pack(column)
		pack.ReadRaw = func(raw []byte, off int64) error { return r.direct(column, raw, off) }
		n := min(int64(len(buf)), at.end-off)
		err = pack.ReadContent(buf[:n], at.At+off-at.start())
		if r.close(); err != nil {
			return err
		}
		buf, off = buf[n:], off+n
	}
	return nil
}

// Smallest returns, smallest first, up to n of the blobs that lie in one piece
// on the disk at path, are at most limit bytes long, and are wanted. It wakes no disk.
func (p *Pool) Smallest(r catalogue.Reader, path string, n int, limit int64, wanted func(Piece) bool) ([]Piece, error) {
	var found []Piece
	trim := func() {
		slices.SortStableFunc(found, func(a, b Piece) int { return cmp.Compare(a.Length, b.Length) })
		if len(found) > n {
			found, limit = found[:n], found[n].Length-1
		}
	}
	err := r.Scan([]byte(locationPrefix), nil, func(key, value []byte) (catalogue.Step, error) {
		l, err := parseLocation(key, value)
		if err != nil || l.start() != 0 || l.Length > limit {
			return catalogue.Next(), err
		}
		var here bool
		p.locked(func() {
			m := p.holder(l)
			here = m != nil && m.readable() && m.slot.path == path
		})
		if piece := (Piece{Blob: l.blob, Length: l.Length}); here && wanted(piece) {
			if found = append(found, piece); len(found) > 2*n {
				trim()
			}
		}
		return catalogue.Next(), nil
	})
	trim()
	return found, err
}
