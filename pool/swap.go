package pool

import (
	"errors"
	"fmt"
	"path"
	"slices"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// swap is the one step that changes a stripe: some columns get a new pack or
// lose theirs, and each parity row is written anew as
//
//	parity + coefficient * (old pack + new pack)
//
// Nothing is overwritten, so there is no write hole.
type swap struct {
	old, next *stripe
	columns   []shard
	packs     map[shard]*newPack
	// changes are committed with the swap, before the new packs' locations.
	changes []catalogue.Change
	// move is set if the new packs' pieces are leaving other packs.
	move *move
	// fresh makes the parity from the packs that stay, for a stripe whose old parity or old packs are lost.
	fresh bool
}

func newSwap(old *stripe) *swap {
	return &swap{old: old, next: old.clone(), packs: map[shard]*newPack{}}
}

// set gives a column a new pack, or with nil empties it.
func (w *swap) set(column shard, n *newPack) {
	w.columns = append(w.columns, column)
	w.next.setPack(column, pack{})
	if n != nil {
		w.packs[column] = n
		w.next.setPack(column, n.pack)
	}
}

// kept lists the columns whose old packs stay.
func (w *swap) kept() []shard {
	return filter(w.old.columns(), func(c shard) bool { return !slices.Contains(w.columns, c) })
}

// swap writes the new files, syncs them, commits, and has the old ones deleted.
func (s *session) swap(w *swap) error {
	if w.move != nil {
		w.move.swapping = s.ctx
	}
	outputs, involved, err := s.p.outputs(w)
	if err == nil {
		err = s.makeReady(involved)
	}
	if err == nil {
		err = s.writeOutputs(w, outputs)
	}
	for _, out := range outputs {
		if out.file != nil {
			_ = out.file.Close() // It was synced, or is being given up.
		}
		if err != nil && out.dir != nil {
			_ = out.dir.Remove(out.name) // A sweep takes it otherwise.
			s.p.forgetFolder(out.member)
		}
	}
	if errors.Is(err, ErrUnreadable) {
		s.p.locked(func() { s.p.gearOf(w.old).shunned[w.old.number] = true })
	}
	if err != nil {
		return err
	}
	var pieces []Piece
	var locations, displaced []catalogue.Change
	for _, column := range w.columns {
		if n := w.packs[column]; n != nil {
			pieces, locations = append(pieces, n.pieces...), append(locations, n.locations(w.next.number)...)
		}
	}
	moved := func() {}
	if w.move != nil {
		displaced, moved = w.move.displace(pieces)
	}
	if err := s.commitStripe(w.old, w.next, slices.Concat(w.changes, displaced, locations)); err != nil {
		return err
	}
	moved()
	if w.move == nil {
		return nil // The next swap's makeReady, or the Publish that follows a Write, deletes the old parity.
	}
	return s.publishObsolete()
}

// outputs names the swap's new files, and lists every disk that it needs. A row
// whose disk is out of service, or that was owed already, is left owed.
func (p *Pool) outputs(w *swap) (outputs []*output, involved []*member, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	g, kept := p.gearOf(w.old), w.kept()
	// A row is given up only once the packs that stay have been read without it, and never the last.
	rows := w.old.shards()[len(w.old.columns()):]
	lostRows := filter(rows, func(row shard) bool { return !g.member(row).writable() })
	if len(kept) > 0 && len(lostRows) > 0 && len(lostRows) == len(rows) {
		return nil, nil, fmt.Errorf("%w (stripe %d cannot be changed until a parity disk is back)", ErrUnreadable, w.old.number)
	}
	if w.move != nil && w.next.length() > p.swapBudget(g).parity() {
		return nil, nil, fmt.Errorf("%w (the parity disks have no room to change stripe %d)", ErrFull, w.old.number)
	}
	if w.fresh = w.fresh || len(kept) == 0 || len(lostRows) > 0; w.fresh {
		w.next.Verified, w.next.Damaged = p.verifiedNow(), false
	}
	w.next.Rows = nil
	w.next.Nested = w.old.Nested || w.old.length() == 0
	for _, m := range g.members {
		// A disk that has failed since the swap was planned would keep its old packs too, and fill.
		if w.packs[m.shard] != nil && !m.writable() {
			return nil, nil, diskError{fmt.Errorf("%s is out of service, and takes no packs", m.path())}
		}
		isRow := m.shard.isParity() && m.writable() && w.next.length() > 0 && (w.old.has(m.shard) || w.fresh)
		if isRow {
			w.next.setRow(m.shard, disk.NewID())
		}
		if isRow || w.packs[m.shard] != nil {
			outputs = append(outputs, &output{member: m})
		}
		if m.writable() && (m.shard.isParity() || slices.Contains(w.columns, m.shard)) {
			involved = append(involved, m)
		}
	}
	// A row that is given up may be what stands in for a pack whose disk is away.
	away := filter(kept, func(c shard) bool { return !g.member(c).readable() || g.member(c).Rebuilding })
	if len(away) > len(w.next.shards())-len(w.next.columns()) {
		err = fmt.Errorf("%w (stripe %d cannot be changed until its disks are back)", ErrUnreadable, w.old.number)
	}
	return outputs, involved, err
}

func (s *session) writeOutputs(w *swap, outputs []*output) error {
	var rows []*output
	for _, out := range outputs {
		out.name = w.next.fileName(out.member.shard)
		var err error
		if out.dir, err = s.dir(out.member); err == nil {
			err = s.p.makeFolder(out.member, out.dir, out.name)
		}
		if err == nil {
			out.file, err = out.dir.Create(out.name)
		}
		if err != nil {
			return s.writeFailed(out.member, err)
		}
		if out.member.shard.isParity() {
			out.blocks = disk.NewBlockWriter(out.file, out.name)
			rows = append(rows, out)
		} else {
			out.hash = xxhash.New()
		}
	}
	packs := outputs[:len(outputs)-len(rows)]

	e := encoder{session: s, swap: w, old: s.open(w.old), packs: packs, rows: rows}
	defer e.old.close()
	if err := e.encode(); err != nil {
		return err
	}
	for _, out := range packs {
		w.next.Packs[out.member.shard].Hash = out.hash.Sum64()
	}
	errs := disk.Each(s.serial(), outputs, func(out *output) error {
		if out.blocks != nil {
			if err := out.blocks.Finish(w.next.trailer(s.p.cfg.ID, out.member.shard)); err != nil {
				return err
			}
		}
		if err := out.file.Sync(); err != nil {
			return err
		}
		if out.blocks != nil { // No client reads parity while the disks are well.
			disk.Uncache(out.file)
		}
		return out.dir.SyncDir(path.Dir(out.name))
	})
	for i, err := range errs {
		errs[i] = s.blame(outputs[i], err)
	}
	return errors.Join(errs...)
}

// commitStripe replaces a stripe's record, once its new files are durable.
func (s *session) commitStripe(old, next *stripe, changes []catalogue.Change) error {
	return s.commitSwaps([]*swap{{old: old, next: next}}, changes)
}

// commitSwaps replaces the records of several stripes at once.
func (s *session) commitSwaps(swaps []*swap, changes []catalogue.Change) error {
	for _, w := range swaps {
		changes = append(changes, w.next.change())
		for _, column := range w.old.columns() {
			if id := w.old.fileID(column); id != w.next.fileID(column) {
				changes = append(changes, wasteChange(id, 0))
			}
		}
	}
	err := s.p.cfg.Log.Commit(append(changes, markUnpublished()))
	s.p.mu.Lock()
	defer s.p.mu.Unlock()
	s.p.published = false
	for _, w := range swaps {
		old, next, g := w.old, w.next, s.p.gearOf(w.next)
		for _, m := range g.members {
			switch {
			case old.fileID(m.shard) == next.fileID(m.shard):
			case err != nil:
				m.swept = false // The commit may yet prove durable, so its files stay for now.
			default:
				delete(s.p.damaged, shardRef{next.Gear, next.number, m.shard})
				if m.touched = true; old.has(m.shard) {
					m.obsolete = append(m.obsolete, old.fileName(m.shard))
				}
			}
		}
		if err == nil {
			g.put(next)
		}
	}
	return err
}
