package pool

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"maps"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/spindown"
)

// A pack's waste is the bytes of its body that no location names. It changes in the same
// commit as the locations do. It only picks the packs to look at: none is freed on its word.
const (
	wastePrefix = "w"
	surveyKey   = "c"
)

// lastSurvey says how far the dead blobs have been counted as waste.
type lastSurvey struct {
	Generation uint64 `cbor:"1,keyasint"`
	// Spared has the packed blobs that only the journal or a reader needed then. Their end leaves no trace in the catalogue.
	Spared []BlobID `cbor:"2,keyasint,omitempty"`
}

func wasteKey(id disk.ID) []byte {
	return binary.BigEndian.AppendUint64([]byte(wastePrefix), uint64(id))
}

func wasteChange(id disk.ID, waste int64) catalogue.Change {
	if waste == 0 {
		return catalogue.Change{Key: wasteKey(id)}
	}
	return catalogue.Change{Key: wasteKey(id), Value: catalogue.Marshal(waste)}
}

// addWaste returns the changes that count so many more bytes of each pack.
func (p *Pool) addWaste(more map[disk.ID]int64) (changes []catalogue.Change) {
	err := p.cfg.Log.View(func(r catalogue.Reader) error {
		for _, id := range slices.Sorted(maps.Keys(more)) {
			var waste int64
			if err := catalogue.Load(r, wasteKey(id), &waste); err != nil {
				return err
			}
			changes = append(changes, wasteChange(id, waste+more[id]))
		}
		return nil
	})
	if err != nil {
		return []catalogue.Change{{Key: []byte(surveyKey)}} // The next survey counts everything.
	}
	return changes
}

// survey knows each pack's waste as of a live set.
type survey struct {
	LiveSet
	p   *Pool
	ctx context.Context
	why spindown.Reason

	waste  map[disk.ID]int64
	spared []BlobID
	// changes wait for their commit, and with them the waste of the dirty packs.
	changes []catalogue.Change
	dirty   map[disk.ID]bool
	commits int
}

// survey turns the locations of dead blobs into waste. It looks only at the blobs whose records have
// changed since the last one, unless the catalogue was rewritten whole meanwhile, which cost more.
func (p *Pool) survey(ctx context.Context, why spindown.Reason, liveSet LiveSet) (*survey, error) {
	s := &survey{LiveSet: liveSet, p: p, ctx: ctx, why: why, waste: map[disk.ID]int64{}, dirty: map[disk.ID]bool{}}
	last, err := s.load()
	if err != nil {
		return nil, err
	}
	references, locations := s.Contents.ChangedSince(last.Generation, string(ReferencePrefix)), s.Contents.ChangedSince(last.Generation, locationPrefix)
	changed := true
	if references == nil {
		err = s.countAll()
	} else {
		changed, err = s.countChanged(last.Spared, references, locations)
	}
	if err != nil || !changed {
		return s, err
	}
	record := catalogue.Change{Key: []byte(surveyKey)}
	if len(s.spared) < catalogue.MaxValue/(2*len(BlobID{})) {
		record.Value = catalogue.Marshal(lastSurvey{s.Contents.Generation(), s.spared})
	}
	s.changes = append(s.changes, record)
	return s, s.commit()
}

func (s *survey) load() (last lastSurvey, err error) {
	cursor := s.Contents.Cursor()
	value, err := cursor.Get([]byte(surveyKey))
	if value != nil {
		err = catalogue.Unmarshal(value, &last)
	}
	if err != nil {
		return last, err
	}
	for entry, err := range cursor.All([]byte(wastePrefix)) {
		var waste int64
		if err == nil {
			err = catalogue.Unmarshal(entry.Value, &waste)
		}
		if err == nil && len(entry.Key) != len(wasteKey(0)) {
			err = fmt.Errorf("the key %q names no pack: %w", entry.Key, disk.ErrDamaged)
		}
		if err != nil {
			return last, err
		}
		s.waste[disk.ID(binary.BigEndian.Uint64(entry.Key[len(wastePrefix):]))] = waste
	}
	return last, nil
}

// countChanged judges the blobs that were spared, that lost their reference, or that were packed and may never have had one.
func (s *survey) countChanged(spared []BlobID, references, locations iter.Seq2[catalogue.Change, error]) (changed bool, err error) {
	referred, located := s.references(), s.Contents.Cursor()
	err = eachSuspect(spared, references, locations, func(id BlobID) error {
		changed = true
		if has, err := referred.has(id); has || err != nil {
			return cmp.Or(err, s.ctx.Err())
		}
		return eachLocation(locationsOf(located, id), s.unreferred)
	})
	return changed, err
}

// eachSuspect visits, once each and in ID order, the spared blobs, those of deleted references, and those of new locations.
func eachSuspect(spared []BlobID, references, locations iter.Seq2[catalogue.Change, error], visit func(BlobID) error) error {
	var failure error
	blobs := func(changes iter.Seq2[catalogue.Change, error], deleted bool) iter.Seq[BlobID] {
		return func(yield func(BlobID) bool) {
			for c, err := range changes {
				id, malformed := blobOfKey(c.Key)
				if failure = cmp.Or(failure, err, malformed); failure != nil || (len(c.Value) == 0) == deleted && !yield(id) {
					return
				}
			}
		}
	}
	type list struct {
		head BlobID
		next func() (BlobID, bool)
	}
	var lists []*list
	for _, ids := range []iter.Seq[BlobID]{slices.Values(spared), blobs(references, true), blobs(locations, false)} {
		next, stop := iter.Pull(ids)
		defer stop()
		if head, ok := next(); ok {
			lists = append(lists, &list{head, next})
		}
	}
	for len(lists) > 0 && failure == nil {
		id := slices.MinFunc(lists, func(a, b *list) int { return compareBlobs(a.head, b.head) }).head
		lists = slices.DeleteFunc(lists, func(l *list) bool {
			more := true
			for more && l.head == id {
				l.head, more = l.next()
			}
			return !more
		})
		if err := visit(id); err != nil {
			return err
		}
	}
	return failure
}

func compareBlobs(a, b BlobID) int { return bytes.Compare(a[:], b[:]) }

// packUse sums the locations in a pack: end and pieces all of them, and live those that stay.
type packUse struct{ live, end, pieces uint32 }

// countAll judges every location, and then sets each pack's waste by those that are left.
func (s *survey) countAll() error {
	uses, referred := map[disk.ID]packUse{}, s.references()
	err := eachLocation(s.Contents.All(locationPrefix), func(l location) error {
		has, err := referred.has(l.blob)
		use := uses[l.Pack]
		if has || s.Held[l.blob] {
			use.live += uint32(l.Length)
		}
		uses[l.Pack] = packUse{use.live, max(use.end, uint32(l.At+l.Length)), use.pieces + 1}
		if has || err != nil {
			return cmp.Or(err, s.ctx.Err())
		}
		return s.unreferred(l)
	})
	if err != nil {
		return err
	}
	for entry, err := range s.Contents.All(stripePrefix) {
		var st *stripe
		if err == nil {
			st, err = parseStripe(entry.Key, entry.Value)
		}
		if err == nil {
			err = s.commitIfLarge()
		}
		if err != nil {
			return err
		}
		for _, column := range st.columns() {
			pack := st.pack(column)
			if waste := uses[pack.ID].waste(pack, s.waste[pack.ID]); waste != s.waste[pack.ID] {
				s.waste[pack.ID], s.dirty[pack.ID] = waste, true
			}
		}
	}
	return nil
}

// waste is exact, unless the pack's body is of unknown size. Then it is at least what was counted.
func (u packUse) waste(p pack, counted int64) int64 {
	if p.Body > 0 || u.live == 0 {
		return p.body() - int64(u.live)
	}
	// Pieces that have moved away from a pack's end leave no location to tell of them.
	const longestEntry = pieceOverhead + 63 + 1024
	return max(counted, max(int64(u.end), p.body()-trailerOverhead-int64(u.pieces)*longestEntry)-int64(u.live))
}

// unreferred takes a location of a blob that the catalogue does not refer to.
func (s *survey) unreferred(l location) error {
	if s.Held[l.blob] {
		if n := len(s.spared); n == 0 || s.spared[n-1] != l.blob {
			s.spared = append(s.spared, l.blob)
		}
		return nil
	}
	s.changes, s.dirty[l.Pack] = append(s.changes, l.removal()), true
	s.waste[l.Pack] += l.Length
	return s.commitIfLarge()
}

func (s *survey) commitIfLarge() error {
	// A checkpoint has in memory all that was committed since the one before.
	const changesPerCommit, commitsPerCheckpoint = 50_000, 20
	if len(s.changes)+len(s.dirty) < changesPerCommit {
		return nil
	}
	err := s.commit()
	if s.commits++; err == nil && s.commits%commitsPerCheckpoint == 0 {
		err = s.p.Publish(s.ctx, s.why)
	}
	return err
}

func (s *survey) commit() error {
	for _, id := range slices.Sorted(maps.Keys(s.dirty)) {
		s.changes = append(s.changes, wasteChange(id, s.waste[id]))
	}
	changes := s.changes
	s.changes, s.dirty = nil, map[disk.ID]bool{}
	return s.p.change(s.ctx, s.why, func(*session) error { return s.p.cfg.Log.Commit(changes) })
}
