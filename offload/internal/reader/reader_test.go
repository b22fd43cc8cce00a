package reader

import (
	"context"
	"errors"
	"slices"
	"testing"

	"golang.org/x/sync/semaphore"

	"torpor/pool"
)

func TestChunksOfAPiece(t *testing.T) {
	const n = pool.ChunkSize
	for _, c := range []struct {
		offset, length, size int64
		want                 []int64
	}{
		{0, n, 3 * n, []int64{0}},
		{n - 1, 2, 3 * n, []int64{0, n}},
		{n, 5 * n, 2*n + 1, []int64{n, 2 * n}},
		{0, n, 0, nil}, // a dead blob
	} {
		var starts []int64
		for chunk := range chunksOf(pool.Piece{Offset: c.offset, Length: c.length}, c.size) {
			starts = append(starts, chunk.Start())
		}
		if !slices.Equal(starts, c.want) {
			t.Errorf("%+v: got chunks at %v", c, starts)
		}
	}
}

func TestReadWaitsOnlyBehindItsOwnDisk(t *testing.T) {
	queues := &turns{cold: map[string]*semaphore.Weighted{}}
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	gets := func(req *Request, path string) bool { return req.await(impatient, queues.ofDisk(path)) == nil }
	var first [maxColdReads]Request
	for i := range first {
		if !gets(&first[i], "/a") {
			t.Fatalf("read %d had to wait", i)
		}
	}
	if gets(new(Request), "/a") {
		t.Error("a full queue gave a turn")
	}
	if !gets(&first[0], "/b") || !gets(new(Request), "/a") {
		t.Error("a read that moved to another disk waited, or kept its old turn")
	}
}

func TestPinsAreRefusedWithoutACache(t *testing.T) {
	pins := &Pins{env: &env{}}
	if err := pins.Check(nil); !errors.Is(err, ErrCacheFull) || pins.Handover() != nil {
		t.Errorf("a pin gave %v", err)
	}
}
