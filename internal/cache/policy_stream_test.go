package cache_test

import (
	"testing"
	"time"

	"torpor/internal/cache"
	"torpor/pool"
)

func TestStreamsDisplaceOnlyWhatIsNotPopular(t *testing.T) {
	const popular, written, film, neighbour, blocks = 1, 2, 3, 4, 100
	now, p := time.Unix(1e9, 0), cache.NewPolicy(blocks*pool.ChunkSize)
	block := func(blob byte, i int, span int64) cache.Block {
		return cache.Block{Key: cache.Key{Blob: pool.BlobID{blob}, Block: uint32(i)}, Size: pool.ChunkSize, Span: span}
	}
	// The popular object is so large that it ranks below every write.
	for i := range 30 {
		p.Read(now, block(popular, i, 1<<30))
		p.Admit(now, block(popular, i, 1<<30), cache.Missed)
	}
	for i := range 70 {
		p.Read(now, block(popular, i%30, 1<<30))
		p.Admit(now, block(written, i, 4<<20), cache.Written)
	}
	stream := func(from int) (n int) {
		for ; ; n++ {
			if _, ok := p.Admit(now, block(film, from+n, 4<<30), cache.Streamed); !ok {
				return n
			}
		}
	}
	if n := stream(0); n != 70 {
		t.Fatalf("the film got %d blocks, want the writes' 70", n)
	}
	for i := range 20 {
		p.Play(now, block(film, i, 4<<30))
	}
	if n := stream(70); n != 20 {
		t.Errorf("the film got %d more blocks, want the 20 that were played", n)
	}
	if p.EndStreams(nil); stream(1000) != 70 {
		t.Error("a player that has gone must give up its room")
	}
	for i := range 30 {
		if !p.Has(block(popular, i, 0).Key) {
			t.Fatalf("popular block %d was pushed out", i)
		}
	}

	p = cache.NewPolicy(blocks * pool.ChunkSize)
	for i := range blocks {
		p.Admit(now, block(written, i, 4<<20), cache.Written)
	}
	if !p.Wants(now, block(neighbour, 1, 4<<20), cache.Ahead) {
		t.Error("a cache that is full of fresh writes refuses read-ahead")
	}
}
