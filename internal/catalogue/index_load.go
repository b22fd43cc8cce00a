package catalogue

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/ristretto/v2/z"

	"torpor/internal/disk"
)

const (
	// streamSize keeps each stream within one table. Badger then reports a
	// failure to write it; between two tables of a stream it would panic.
	streamSize = tableSize / 10 * 9
	// entryOverhead is above what a table spends on an entry beside its key and value.
	entryOverhead = 24
	// loadBatchSize is how much Badger gets at a time. It builds on one batch while the next is read.
	loadBatchSize = 128 << 10
)

// Load fills a new index from the catalogue. Since that is sorted, it becomes
// the last level's tables as it is, and needs no compaction.
func (x *Index) Load(contents *Contents) error {
	cut := contents.chain.Head().Cut
	defer x.mapped.use()()
	l := loader{guard: x.guard, writer: x.db.NewStreamWriter(), batch: z.NewBuffer(2*loadBatchSize, "index"), entry: &pb.KV{Version: cut + 1}}
	err := l.load(contents)
	l.writer.Cancel()
	_ = l.batch.Release() // Only a mapped buffer can fail.
	if err == nil {
		err = x.Apply(cut, nil)
	}
	if err == nil {
		x.Publish(cut)
	}
	return err
}

type loader struct {
	guard  *guard
	writer *badger.StreamWriter
	batch  *z.Buffer
	entry  *pb.KV
	// streamed is the size of the entry's stream so far.
	streamed int
}

func (l *loader) load(contents *Contents) error {
	if err := l.writer.PrepareIncremental(); err != nil {
		return indexError(err)
	}
	for c, err := range contents.All("") {
		if err != nil {
			return err
		}
		if bytes.Compare(c.Key, l.entry.Key) <= 0 {
			return fmt.Errorf("the catalogue's keys are out of order at %q: %w", c.Key, disk.ErrDamaged)
		}
		if err := l.add(c); err != nil {
			return indexError(err)
		}
	}
	if err := l.endStream(); err != nil {
		return indexError(err)
	}
	return cmp.Or(indexError(l.writer.Flush()), l.guard.whole())
}

func (l *loader) add(c Change) error {
	size := len(c.Key) + len(c.Value) + valueSumSize + entryOverhead
	if l.streamed+size > streamSize {
		if err := l.endStream(); err != nil {
			return err
		}
	}
	l.streamed += size
	l.entry.Key, l.entry.Value = append(l.entry.Key[:0], c.Key...), appendSealed(l.entry.Value[:0], c)
	if badger.KVToBuffer(l.entry, l.batch); l.batch.LenNoPadding() < loadBatchSize {
		return nil
	}
	return l.send()
}

func (l *loader) endStream() error {
	badger.KVToBuffer(&pb.KV{StreamId: l.entry.StreamId, StreamDone: true}, l.batch)
	l.entry.StreamId, l.streamed = l.entry.StreamId+1, 0
	return l.send()
}

func (l *loader) send() error {
	defer l.batch.Reset()
	if err := l.guard.err(); err != nil {
		return err
	}
	return l.writer.Write(l.batch)
}
