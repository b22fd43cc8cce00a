package pool

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

const locationPrefix = "p"

// location says where a piece lies. Its key has the piece's end, so that a seek
// for an offset lands on the piece that holds it.
type location struct {
	Stripe uint64  `cbor:"1,keyasint"`
	Pack   disk.ID `cbor:"2,keyasint"`
	At     int64   `cbor:"3,keyasint,omitempty"`
	Length int64   `cbor:"4,keyasint"`

	blob BlobID
	end  int64
}

func (l location) start() int64 { return l.end - l.Length }

func locationKey(blob BlobID, end int64) []byte {
	return binary.BigEndian.AppendUint64(append([]byte(locationPrefix), blob[:]...), uint64(end))
}

func (l location) change() catalogue.Change {
	return catalogue.Change{Key: locationKey(l.blob, l.end), Value: catalogue.Marshal(l)}
}

func (l location) removal() catalogue.Change {
	return catalogue.Change{Key: locationKey(l.blob, l.end)}
}

// within returns the part that lies between two offsets of the blob. If there is none, its length is not positive.
func (l location) within(start, end int64) location {
	start, end = max(start, l.start()), min(end, l.end)
	l.At, l.Length, l.end = l.At+start-l.start(), end-start, end
	return l
}

func parseLocation(key, value []byte) (location, error) {
	var l location
	key = bytes.TrimPrefix(key, []byte(locationPrefix))
	if len(key) != len(l.blob)+8 {
		return l, fmt.Errorf("malformed location key: %w", disk.ErrDamaged)
	}
	err := catalogue.Unmarshal(value, &l)
	l.blob, l.end = BlobID(key), int64(binary.BigEndian.Uint64(key[len(l.blob):]))
	return l, err
}

// holder returns the data disk of a location, or nil.
func (p *Pool) holder(l location) *member {
	for _, g := range p.gears {
		if s := g.stripe(l.Stripe); s != nil {
			if column, ok := s.columnOf(l.Pack); ok {
				return g.member(column)
			}
		}
	}
	return nil
}

// locate finds the piece that holds a byte of a blob, and its stripe, as of one moment.
func (p *Pool) locate(blob BlobID, off int64) (at location, st *stripe, err error) {
	err = p.cfg.Log.View(func(r catalogue.Reader) (err error) {
		if at, err = findPiece(r, blob, off); err == nil {
			st, err = readStripe(r, at.Stripe)
		}
		return err
	})
	return at, st, err
}

// locateQuickly is locate for a first attempt at the bytes from off to end. Its stripe may be a swap behind.
func (p *Pool) locateQuickly(blob BlobID, off, end int64) (at location, st *stripe, err error) {
	err = p.cfg.Log.View(func(r catalogue.Reader) error {
		// Most reads end where their piece does, and a look-up is much cheaper than a seek.
		key := locationKey(blob, end)
		value, err := r.Get(key)
		if value != nil {
			at, err = parseLocation(key, value)
		}
		if err == nil && (value == nil || at.start() > off) {
			at, err = findPiece(r, blob, off)
		}
		if err != nil {
			return err
		}
		p.locked(func() {
			if m := p.holder(at); m != nil {
				st = p.gears[m.Gear-1].stripe(at.Stripe)
			}
		})
		if st == nil {
			st, err = readStripe(r, at.Stripe)
		}
		return err
	})
	return at, st, err
}

func findPiece(r catalogue.Reader, blob BlobID, off int64) (at location, err error) {
	from := locationKey(blob, off+1)
	err = r.Scan(from[:len(from)-8], from, func(key, value []byte) (_ catalogue.Step, err error) {
		at, err = parseLocation(key, value)
		return catalogue.Stop(), err
	})
	if err == nil && (at.Length == 0 || at.start() > off) {
		err = fmt.Errorf("%w (no disk holds byte %d of blob %s)", ErrUnreadable, off, blob)
	}
	return at, err
}

// locations lists where the pieces are packed, as far as the index can tell.
func (p *Pool) locations(pieces []Piece) (locations []location) {
	_ = p.cfg.Log.View(func(r catalogue.Reader) error {
		for _, piece := range pieces {
			from := locationKey(piece.Blob, piece.Offset+1)
			err := r.Scan(from[:len(from)-8], from, func(key, value []byte) (catalogue.Step, error) {
				l, err := parseLocation(key, value)
				if l.start() < piece.end() {
					locations = append(locations, l)
				}
				if l.end >= piece.end() {
					return catalogue.Stop(), err
				}
				return catalogue.Next(), err
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
	return locations
}

// scanFamilies visits, in order, the locations of all blobs in the pieces' families.
func (p *Pool) scanFamilies(pieces []Piece, visit func(location)) error {
	var families []Family
	for _, piece := range pieces {
		families = append(families, piece.Blob.family())
	}
	slices.SortFunc(families, func(a, b Family) int { return bytes.Compare(a[:], b[:]) })
	return p.cfg.Log.View(func(r catalogue.Reader) error {
		return r.Scan([]byte(locationPrefix), nil, func(key, value []byte) (catalogue.Step, error) {
			l, err := parseLocation(key, value)
			family := l.blob.family()
			for len(families) > 0 && bytes.Compare(families[0][:], family[:]) < 0 {
				families = families[1:]
			}
			switch {
			case err != nil || len(families) == 0:
				return catalogue.Stop(), err
			case families[0] != family:
				return catalogue.SkipTo(append([]byte(locationPrefix), families[0][:]...)), nil
			}
			visit(l)
			return catalogue.Next(), nil
		})
	})
}
