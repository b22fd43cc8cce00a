package cache

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"sync"

	"torpor/pool"
)

const policyVersion = 1

// savedEntrySize is for blob (16), block (4), size (8), at (8), long (8), short (8), turn (4), reads (2 bits),
// more (6 bits) and place (1).
const savedEntrySize = 58

// A saved policy is a savedHeader and then an entry for each block, little-endian.
type savedHeader struct {
	Version  uint8
	RankedAt int64
	Total    float64
	Counts   [curveSteps]float64
}

func (e *entry) appendTo(b []byte) []byte {
	le := binary.LittleEndian
	b = le.AppendUint32(append(b, e.key.Blob[:]...), e.key.Block)
	b = le.AppendUint64(le.AppendUint64(b, uint64(e.size)), uint64(e.at))
	b = le.AppendUint64(le.AppendUint64(b, math.Float64bits(e.long)), math.Float64bits(e.short))
	return append(le.AppendUint32(b, uint32(e.turn)), e.reads|e.more<<2, uint8(e.place))
}

func parseEntry(b []byte) (e entry, ok bool) {
	le := binary.LittleEndian
	e = entry{
		key:   Key{pool.BlobID(b), le.Uint32(b[16:])},
		size:  int64(le.Uint64(b[20:])),
		worth: worth{at: int64(le.Uint64(b[28:])), long: math.Float64frombits(le.Uint64(b[36:])), short: math.Float64frombits(le.Uint64(b[44:]))},
		turn:  int32(le.Uint32(b[52:])), reads: min(b[56]&3, 2), more: b[56] >> 2, place: place(b[57]),
	}
	if e.place == streamed {
		e.place = ranked
	}
	return e, e.size >= 0 && e.size <= math.MaxInt32 && e.turn >= 0 && e.place <= pinned && counts(e.long, e.short) &&
		e.last().window() == e.key.window()
}

var errPolicyState = errors.New("the cache's saved state is damaged, or is of another version")

// Save writes all that the policy knows but its capacity. It takes guard, the policy's lock, for a batch at a time,
// and writes without it. No run may grow meanwhile.
func (p *Policy) Save(w io.Writer, guard sync.Locker) error {
	guard.Lock()
	header, refs := savedHeader{policyVersion, p.rankedAt, p.curve.total, p.curve.counts}, p.inOrder()
	guard.Unlock()
	if err := binary.Write(w, binary.LittleEndian, header); err != nil {
		return err
	}
	var data []byte
	for batch := range slices.Chunk(refs, stateBufferSize/savedEntrySize) {
		data = data[:0]
		guard.Lock()
		for _, r := range batch {
			if e := p.at(r); e.place != vacant {
				data = e.appendTo(data)
			}
		}
		guard.Unlock()
		if _, err := w.Write(data); err != nil {
			return err
		}
	}
	return nil
}

// inOrder lists the entries so that linking them in turn gives the same ranking and queues.
func (p *Policy) inOrder() []ref {
	refs := append(make([]ref, 0, p.length), p.ranking...)
	for _, q := range []*queue{&p.recent, &p.repeated, &p.streamed, &p.ghosts} {
		for r := q.oldest; r != none; r = p.at(r).newer {
			refs = append(refs, r)
		}
	}
	for r, e := range p.all() {
		if e.place == pinned {
			refs = append(refs, r)
		}
	}
	return refs
}

// Load fills a new policy with a saved state. Resize then evicts what does not fit.
func (p *Policy) Load(from io.Reader) error {
	var header savedHeader
	if err := binary.Read(from, binary.LittleEndian, &header); err != nil || header.Version != policyVersion ||
		!counts(header.Total) || !counts(header.Counts[:]...) {
		return errors.Join(errPolicyState, err)
	}
	p.rankedAt, p.curve.total, p.curve.counts = header.RankedAt, header.Total, header.Counts
	var read []uint64 // a turn above a ref, which sorts without a look at the entries
	for b := make([]byte, savedEntrySize); ; {
		_, err := io.ReadFull(from, b)
		if errors.Is(err, io.EOF) {
			break
		}
		e, ok := parseEntry(b)
		if err != nil || !ok || p.length >= maxBlocks+maxGhosts {
			return errors.Join(errPolicyState, err)
		}
		if p.find(e.key) != none { // It was forgotten and met again during the save.
			continue
		}
		turn := e.turn
		e.turn = 0
		r := p.add(e)
		if p.link(r, e.place); turn > 0 {
			read = append(read, uint64(turn)<<32|uint64(r))
		}
	}
	slices.Sort(read)
	for _, r := range read {
		p.curve.push(&p.table, ref(uint32(r)))
	}
	return nil
}

func counts(values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return v < 0 || math.IsNaN(v) || math.IsInf(v, 0) })
}
