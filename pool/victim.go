package pool

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"iter"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/spindown"
)

// victim is a pack that may be rewritten or dropped.
type victim struct {
	shardRef
	pack  pack
	waste int64
	// While it is loaded, held has the locations that must move before it goes, and listed the pieces in its trailer.
	held   []location
	listed []Piece
}

// live is about the bytes to keep.
func (v *victim) live() int64 { return max(0, v.pack.body()-v.waste) }

func byDisk(a, b *victim) int {
	return cmp.Or(cmp.Compare(a.gear, b.gear), cmp.Compare(a.shard, b.shard))
}

// readTrailer fills in listed, unless the trailer cannot be read.
func (v *victim) readTrailer(ctx context.Context, p *Pool, why spindown.Reason) {
	var st *stripe
	p.locked(func() { st = p.gears[v.gear-1].stripe(v.stripe) })
	if st == nil || st.pack(v.shard) != v.pack {
		return
	}
	s := p.newSession(ctx, why)
	defer s.close()
	r := s.open(st)
	defer r.close()
	trailer, _ := readTrailer(r.pack(v.shard))
	var body int64
	for _, piece := range trailer.Pieces {
		body += piece.Length
	}
	if body == cmp.Or(v.pack.Body, body) {
		v.listed = trailer.Pieces
	}
}

// victims lists the packs that are wanted, oldest stripe first. wanted runs under the pool's lock.
func (s *survey) victims(wanted func(*victim) bool) ([]*victim, error) {
	var stripes []*stripe
	s.p.locked(func() { stripes = s.p.stripes() })
	slices.SortFunc(stripes, func(a, b *stripe) int { return cmp.Compare(a.number, b.number) })
	var victims []*victim
	cursor, v := s.Contents.Cursor(), new(victim)
	for _, st := range stripes {
		var found []*victim
		s.p.locked(func() {
			for column, pack := range st.Packs {
				if *v = (victim{shardRef: shardRef{st.Gear, st.number, shard(column)}, pack: pack, waste: s.waste[pack.ID]}); pack.ID != 0 && wanted(v) {
					found, v = append(found, v), new(victim)
				}
			}
		})
		if len(found) == 0 {
			continue
		}
		// A pack that is younger than the live set has no locations in it, and would pass for empty.
		key, known := stripeKey(st.number), &stripe{}
		value, err := cursor.Get(key)
		if value != nil {
			known, err = parseStripe(key, value)
		}
		if err != nil {
			return nil, err
		}
		victims = append(victims, filter(found, func(v *victim) bool { return known.pack(v.shard) == v.pack })...)
	}
	return victims, nil
}

// inBatches calls do with victims that are loaded, a bounded number at a time.
func (s *survey) inBatches(victims []*victim, do func([]*victim) error) error {
	// Reading more trailers than fewPacks takes as long as a pass over a large pool's locations.
	const fewPacks, maxPacks, maxPieces = 256, 4096, 100_000
	if empty := filter(victims, func(v *victim) bool { return v.live() == 0 }); len(empty) > fewPacks {
		if err := s.withLocations(empty, do); err != nil {
			return err
		}
		victims = filter(victims, func(v *victim) bool { return v.live() > 0 })
	}
	for len(victims) > 0 {
		window := victims[:min(len(victims), maxPacks)]
		taken, pieces := map[*victim]bool{}, int64(0)
		// Disk by disk, since a power cap may let only one spin.
		for _, v := range slices.SortedStableFunc(slices.Values(window), byDisk) {
			if pieces >= maxPieces {
				break
			}
			v.readTrailer(s.ctx, s.p, s.why)
			if taken[v], pieces = true, pieces+int64(len(v.listed)); v.listed == nil {
				pieces += (disk.ContentSize(v.pack.Size) - v.pack.Body) / pieceOverhead
			}
		}
		if err := s.withLocations(filter(window, func(v *victim) bool { return taken[v] }), do); err != nil {
			return err
		}
		victims = filter(victims, func(v *victim) bool { return !taken[v] })
	}
	return nil
}

// withLocations calls do with the victims loaded. If all their trailers have been
// read, it looks up the blobs that those list. Otherwise it goes through all locations.
func (s *survey) withLocations(victims []*victim, do func([]*victim) error) error {
	byID := map[disk.ID]*victim{}
	var blobs []BlobID
	for _, v := range victims {
		byID[v.pack.ID] = v
		for _, piece := range v.listed {
			blobs = append(blobs, piece.Blob)
		}
	}
	defer func() {
		for _, v := range byID {
			v.held, v.listed = nil, nil
		}
	}()
	referred := s.references()
	note := func(l location) error {
		v := byID[l.Pack]
		if v == nil {
			return nil
		}
		has, err := referred.has(l.blob)
		if has || s.Held[l.blob] {
			v.held = append(v.held, l)
		}
		return err
	}
	if err := s.ctx.Err(); err != nil {
		return err
	}
	if slices.ContainsFunc(victims, func(v *victim) bool { return v.listed == nil }) {
		if err := eachLocation(inPacks(s.Contents.All(locationPrefix), byID), note); err != nil {
			return err
		}
		return do(victims)
	}
	slices.SortFunc(blobs, compareBlobs)
	cursor := s.Contents.Cursor()
	for _, id := range slices.Compact(blobs) {
		if err := eachLocation(locationsOf(cursor, id), note); err != nil {
			return err
		}
	}
	return do(victims)
}

// inPacks leaves out the locations that are plainly in other packs, which is far cheaper than decoding them.
func inPacks(entries iter.Seq2[catalogue.Change, error], packs map[disk.ID]*victim) iter.Seq2[catalogue.Change, error] {
	// CBOR has no other way to store an ID of over 32 bits than as this byte and its 8 bytes.
	const longInteger = 0x1b
	var short bool
	for id := range packs {
		short = short || id>>32 == 0
	}
	mayName := func(value []byte) (found bool) {
		for {
			if _, value, found = bytes.Cut(value, []byte{longInteger}); !found || len(value) < 8 {
				return false
			}
			if packs[disk.ID(binary.BigEndian.Uint64(value))] != nil {
				return true
			}
		}
	}
	return func(yield func(catalogue.Change, error) bool) {
		for entry, err := range entries {
			if (err != nil || short || mayName(entry.Value)) && !yield(entry, err) {
				return
			}
		}
	}
}
