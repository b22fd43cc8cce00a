package simulate

import (
	"maps"
	"slices"

	"torpor/internal/cache"
	"torpor/offload/rules"
	"torpor/pool"
	"torpor/spindown"
)

// follow tells the rules of a GET, and reads ahead if it is a player's. It returns
// the object's size if so, and otherwise 0.
func (s *server) follow(r request) (played int64) {
	if !s.on(ReadAhead) {
		return 0
	}
	b := s.current[r.object]
	read := rules.Read{Name: s.trace.objects[r.object].key, Offset: r.offset, Length: r.length, Size: b.Length}
	playing, step := s.streams.Note(s.gear.now, read, func(previous string) bool {
		return slices.Contains(s.siblings(s.trace.numbers[previous], rules.Sidecars+1), b)
	})
	if !playing {
		return 0
	}
	if step != nil {
		next := func() (files [][]pool.Piece) {
			for _, sibling := range s.siblings(r.object, rules.SeriesFiles) {
				files = append(files, []pool.Piece{sibling.Piece})
			}
			return files
		}
		pl := &player{server: s, step: step, bytes: make([]int64, s.Data)}
		kept := rules.ReadStream(step, []pool.Piece{{Blob: b.Blob, Offset: r.offset, Length: b.Length - r.offset}}, b.Length, next, pl)
		pl.pay(func() { s.streams.Done(step, kept) })
	}
	return b.Length
}

// siblings returns up to n of the objects that follow one in its folder.
func (s *server) siblings(object, n int) (blobs []*blob) {
	i, _ := slices.BinarySearchFunc(s.byKey, object, s.trace.compareKeys)
	for _, number := range s.byKey[i+1:] {
		if len(blobs) == n || !rules.SameFolder(s.trace.objects[object].key, s.trace.objects[number].key) {
			break
		}
		if b := s.current[number]; b != nil {
			blobs = append(blobs, b)
		}
	}
	return blobs
}

// read counts a client's read of a block, and reports whether it is cached. end is where the request ends in the blob.
func (s *server) read(block cache.Block, end, played int64) (hit bool) {
	if played == 0 {
		return s.cache.Read(s.gear.now, block)
	}
	if end >= min(played, int64(block.Block+1)*s.blockSize) {
		s.cache.Play(s.gear.now, block)
	}
	disk, arriving := s.arriving[block.Key]
	return s.cache.Has(block.Key) && (!arriving || s.gear.up(disk))
}

// player is the rules.Player of one step.
type player struct {
	*server
	step *rules.Step
	// bytes is what is read from each disk.
	bytes    []int64
	finished bool
}

func (pl *player) Cold(p pool.Piece) (pool.Piece, bool) {
	for block, length := range pl.blocks(p, 0) {
		if !pl.hot(block) {
			return pool.Piece{Blob: p.Blob, Offset: max(p.Offset, int64(block.Block)*pl.blockSize), Length: length}, true
		}
	}
	return pool.Piece{}, false
}

func (pl *player) Spinning(p pool.Piece) bool { return pl.gear.up(pl.blobs[p.Blob].disk) }
func (pl *player) Wake(p pool.Piece)          { pl.bytes[pl.blobs[p.Blob].disk]++ }
func (pl *player) Finish()                    { pl.finished = true }

func (pl *player) MakeRoom() int64 {
	others, players := pl.streams.Others(pl.gear.now, pl.step)
	return pl.cache.EndStreams(others) / players
}

func (pl *player) Fetch(p pool.Piece, span int64) bool {
	disk := pl.blobs[p.Blob].disk
	if disk == inJournal {
		return true
	}
	for block, length := range pl.blocks(p, span) {
		had := pl.cache.Has(block.Key)
		if _, ok := pl.cache.Admit(pl.gear.now, block, cache.Streamed); !ok {
			return false
		}
		if !had {
			pl.bytes[disk] += length
			pl.arriving[block.Key] = disk
		}
	}
	return true
}

// pay has the disks read what was fetched. A client that needs any of it before its disk spins waits.
func (pl *player) pay(done func()) {
	left := 1
	finish := func() {
		if left--; left == 0 {
			done()
		}
	}
	for disk, bytes := range pl.bytes {
		if bytes > 0 {
			left++
			pl.gear.submit(disk, spindown.Reason{Cause: spindown.CauseRead}, "read-ahead", 1, bytes, func() {
				maps.DeleteFunc(pl.arriving, func(_ cache.Key, from int) bool { return from == disk })
				if finish(); pl.finished {
					pl.gear.submit(disk, spindown.Reason{Cause: spindown.CauseRead, Final: true}, "read-ahead", 0, 0, nil)
				}
			})
		}
	}
	finish()
}
