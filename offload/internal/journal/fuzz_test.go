package journal

import (
	"bytes"
	"testing"

	"torpor/internal/catalogue"
	"torpor/pool"
)

// FuzzLog damages one copy of a log in any way. Alone it must give a prefix of
// what was written, and beside an intact copy all of it.
func FuzzLog(f *testing.F) {
	var log []byte
	for sequence := uint64(5); sequence < 9; sequence++ {
		log = append(log, encodeRecord(1, sequence, 0, []catalogue.Change{{Key: []byte("Okey"), Value: make([]byte, sequence)}})...)
	}
	f.Add(log)
	f.Add(log[:100])
	f.Add(append(bytes.Clone(log[:50]), log[49:]...))
	f.Fuzz(func(t *testing.T, stored []byte) {
		if _, content, _ := mergeLog([][]byte{stored}, 1, 5, openEnd); !bytes.HasPrefix(log, content) {
			t.Fatalf("read records that were not written: %x", content)
		}
		if records, content, damaged := mergeLog([][]byte{stored, log}, 1, 5, openEnd); damaged || len(records) != 4 || !bytes.Equal(content, log) {
			t.Fatalf("an intact copy was not enough: %d records", len(records))
		}
	})
}

func FuzzChunk(f *testing.F) {
	f.Add([]byte("bytes"), uint16(40), byte(1))
	f.Fuzz(func(t *testing.T, data []byte, at uint16, flip byte) {
		stored := append(make([]byte, ChunkHeaderSize), data...)
		sealChunk(stored, 1, pool.BlobID{2}, 0)
		stored[int(at)%len(stored)] ^= flip
		if isChunk(stored, 1, pool.BlobID{2}, 0) != (flip == 0) || isChunk(stored, 1, pool.BlobID{3}, 0) || isChunk(stored, 1, pool.BlobID{2}, pool.ChunkSize) {
			t.Fatal("a chunk passed for another, or failed for itself")
		}
	})
}
