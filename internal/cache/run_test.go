package cache

import (
	"bytes"
	"encoding/binary"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/pool"
)

// largeRig is a cache that is large enough to join blocks. Its blocks start with their key, and are otherwise zeros.
type largeRig struct {
	*Cache
	t    *testing.T
	disk *fakedisk.Disk
}

func openLarge(t *testing.T) *largeRig {
	r := &largeRig{t: t, disk: fakedisk.New("/fake/hot", 1<<40)}
	must(t, r.disk.Mkdir(Dir))
	r.restart()
	t.Cleanup(func() { r.Close() })
	return r
}

func (r *largeRig) restart() {
	if r.Cache != nil {
		r.Close()
	}
	r.Cache = New(Config{Pool: 1, JournalDir: ".", Logger: slog.New(slog.DiscardHandler), ReadChunk: func(f disk.File, c Placed, p []byte) error {
		return disk.ReadFull(f, p, c.Offset+ChunkHeaderSize)
	}})
	r.adopt([]*shelf{{dir: r.disk, pool: 1}})
	r.Fit(2*maxFineSize, []Room{{r.disk, 1 << 40, 1 << 39}})
}

// blobOf returns the first chunk of a blob whose last one is short.
func blobOf(id byte, blocks int) Chunk {
	return ChunkAt(pool.BlobID{id}, int64(blocks)*pool.ChunkSize-1000, 0)
}

func contentOf(c Chunk) []byte {
	content := make([]byte, c.Length())
	binary.LittleEndian.PutUint32(content[copy(content, c.Blob[:]):], c.Block)
	return content
}

func (r *largeRig) offer(c Chunk, from Source) {
	r.t.Helper()
	must(r.t, r.Offer(c, c.BlobSize, from, func() ([]byte, error) { return contentOf(c), nil }))
}

func (r *largeRig) offerAll(blob Chunk, from Source) {
	for c := blob; c.Length() > 0; c.Block++ {
		r.offer(c, from)
	}
}

// keep hands over a segment with these chunks, and copies those that are refused.
func (r *largeRig) keep(chunks []Chunk) (copied int) {
	var data []byte
	var fresh []Fresh
	for _, c := range chunks {
		fresh = append(fresh, Fresh{Placed{c, int64(len(data))}, Written})
		data = append(append(data, make([]byte, ChunkHeaderSize)...), contentOf(c)...)
	}
	must(r.t, disk.WriteBytes(r.disk, "segment", data))
	rest := r.Keep("segment", []disk.FS{r.disk}, fresh)
	for _, f := range rest {
		r.offer(f.Chunk, f.From)
	}
	must(r.t, r.disk.Remove("segment"))
	r.Tidy()
	return len(rest)
}

// hits counts the chunks of a blob that are served, and fails if one has the wrong bytes.
func (r *largeRig) hits(blob Chunk) (n int) {
	r.t.Helper()
	for c := blob; c.Length() > 0; c.Block++ {
		if p := make([]byte, c.Length()); r.Get(c, p) {
			if n++; !bytes.Equal(p, contentOf(c)) {
				r.t.Fatalf("block %d has the wrong bytes", c.Block)
			}
		}
	}
	return n
}

func (r *largeRig) files() (names []string, size int64) {
	folders, _ := r.disk.List(Dir)
	for _, folder := range folders {
		inside, _ := r.disk.List(Dir + "/" + folder)
		for _, name := range inside {
			name = Dir + "/" + folder + "/" + name
			usage, err := r.disk.Usage(name)
			if must(r.t, err); !strings.HasSuffix(name, listExtension) {
				names, size = append(names, name), size+usage.Allocated
			}
		}
	}
	return names, size
}

func (r *largeRig) wantAccounts() {
	r.t.Helper()
	r.Tidy()
	if _, size := r.files(); size > r.policy.Used() || r.shelves[0].used != r.policy.Used() {
		r.t.Fatalf("the files take %d bytes, the disk's count is %d and the policy's %d", size, r.shelves[0].used, r.policy.Used())
	}
}

func chunksIn(blobs ...Chunk) (interleaved []Chunk) {
	for n := 0; blobs[0].plus(n).Length() > 0; n++ {
		for _, blob := range blobs {
			interleaved = append(interleaved, blob.plus(n))
		}
	}
	return interleaved
}

func TestRuns(t *testing.T) {
	const blocks, entries = 70, 4 // the head, two windows and the tail
	blob := blobOf(1, blocks)
	for name, fill := range map[string]func(*largeRig){
		"read":     func(r *largeRig) { r.offerAll(blob, Missed) },
		"streamed": func(r *largeRig) { r.offerAll(blob, Streamed) },
		"written":  func(r *largeRig) { r.keep(chunksIn(blob)) },
		"grown since the save": func(r *largeRig) {
			for n := range 10 {
				r.offer(blob.plus(n), Ahead)
			}
			r.Count(blob.plus(12), blob.BlobSize, false)
			must(r.t, r.Save())
			r.offerAll(blob, Ahead)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := openLarge(t)
			fill(r)
			for range 3 { // as filled, after a kill, and after a stop
				cached, n := r.Stretch(blob.Blob, 5, blob.BlobSize-5)
				if hits := r.hits(blob); hits != blocks || r.policy.Len() != entries || !cached || n != blob.BlobSize-5 {
					t.Fatalf("%d blocks in %d entries, and a stretch of %d", hits, r.policy.Len(), n)
				}
				r.wantAccounts()
				r.restart()
				must(t, r.Save())
			}
			r.policy.Resize(2 * pool.ChunkSize * 9 / 8)
			if r.wantAccounts(); r.hits(blob) > 2 || !r.has(blob.Key) {
				t.Fatalf("%d blocks are left, and should be no more than the head and the tail", r.hits(blob))
			}
			r.Forget(blob.Blob)
			r.Tidy()
			if names, _ := r.files(); len(names) > 0 {
				t.Fatalf("a dead blob left %q", names)
			}
		})
	}
}

func TestDamagedRunIsAMiss(t *testing.T) {
	blob := blobOf(1, 6)
	name := blob.plus(1).runName()
	for what, tc := range map[string]struct {
		damage func([]byte) []byte
		hits   int
	}{
		"torn":    {func(b []byte) []byte { return b[:len(b)-1] }, 5},
		"empty":   {func([]byte) []byte { return nil }, 2},
		"flipped": {func(b []byte) []byte { b[runStride+100] ^= 1; return b }, 3},
		"shifted": {func(b []byte) []byte { return b[runStride:] }, 2},
		"doubled": {func(b []byte) []byte { return slices.Concat(b, b) }, 2},
	} {
		r := openLarge(t)
		r.offerAll(blob, Missed)
		must(t, r.Save())
		stored, err := disk.ReadFile(r.disk, name, 1<<30)
		must(t, err)
		must(t, r.shelves[0].create(name, tc.damage(stored)))
		if r.restart(); r.hits(blob) != tc.hits {
			t.Errorf("%s: want %d hits", what, tc.hits)
		}
		if r.offerAll(blob, Missed); r.hits(blob) != 6 {
			t.Errorf("%s: it was not cached again", what)
		}
	}
}

func TestInterleavedUploadsFormRunsWhenEntriesAreShort(t *testing.T) {
	a, b := blobOf(1, 12), blobOf(2, 12)
	for limit, copies := range map[int]bool{maxBlocks: false, 32: true} {
		r := openLarge(t)
		r.policy.blockLimit = limit
		copied := r.keep(chunksIn(a, b))
		if r.wantAccounts(); copied > 0 != copies || r.policy.Len() == 6 != copies || r.hits(a)+r.hits(b) != 24 {
			t.Errorf("with %d entries, %d were taken and %d chunks copied", limit, r.policy.Len(), copied)
		}
	}
}

func TestOnePassOverARunIsOneRead(t *testing.T) {
	r, blob := openLarge(t), blobOf(1, 10)
	r.offerAll(blob, Ahead)
	for pass, want := range []place{recent, repeated} {
		for _, c := range chunksIn(blob) {
			r.Count(c, blob.BlobSize, true)
		}
		head, body := r.policy.at(r.policy.find(blob.Key)), r.policy.at(r.policy.find(blob.Key.plus(1)))
		if body.place != want || body.long < 0.99*head.long || body.long > 1.01*head.long {
			t.Errorf("after pass %d the run is %+v and the head %+v", pass, body, head)
		}
	}
	if small, whole := r.policy.HitRate(blob.BlobSize/2), r.policy.HitRate(2*blob.BlobSize); small != 0 || whole != 0.5 {
		t.Errorf("modelled hit rates %v and %v, want 0 and 0.5", small, whole)
	}
}

func TestPinsOfRuns(t *testing.T) {
	r, blob, pins := openLarge(t), blobOf(1, 70), Set{}
	pins.Add(pool.Piece{Blob: blob.Blob, Length: blob.BlobSize}, blob.BlobSize)
	r.offer(blob.plus(3), Missed)
	r.Forget(blob.Blob)
	for window := range r.Pin(pins) {
		for c := range pins.Chunks(window) {
			r.offer(c, Pinned)
		}
	}
	size, entries := r.Needs(pins)
	if r.policy.Resize(0); len(r.Pin(pins)) > 0 || r.hits(blob) != 70 || entries != r.policy.Len() || size < r.policy.PinnedBytes() {
		t.Fatalf("%d bytes are pinned in %d entries, and %d in %d were foreseen", r.policy.PinnedBytes(), r.policy.Len(), size, entries)
	}
	pins = Set{}
	pins.Add(pool.Piece{Blob: blob.Blob, Offset: 66 * pool.ChunkSize, Length: 1}, blob.BlobSize)
	r.Pin(pins)
	if r.policy.Resize(0); r.hits(blob) != 5 || !pins.Has(blob.Key.plus(66)) || pins.Has(blob.Key.plus(67)) {
		t.Fatalf("%d blocks stay for a pin of one, in a run of 5", r.hits(blob))
	}
}

func TestRunsUnderRandomUse(t *testing.T) {
	r, random := openLarge(t), rand.New(rand.NewPCG(1, 2))
	for range 300 {
		blob := blobOf(byte(random.IntN(3)), 72)
		chunks := chunksIn(blob)[56+random.IntN(16):]
		chunks = chunks[:1+random.IntN(len(chunks))]
		r.policy.Resize(20 * pool.ChunkSize)
		switch random.IntN(12) {
		case 0:
			r.Forget(blob.Blob)
		case 1:
			must(t, r.Save())
		case 2:
			r.Tidy()
			before := r.hits(blob)
			if r.restart(); r.hits(blob) != before {
				t.Fatalf("%d blocks were cached, and %d after a restart", before, r.hits(blob))
			}
		case 3, 4:
			r.policy.Resize(2 * maxFineSize)
			r.keep(chunks)
		default:
			for _, c := range chunks {
				r.Count(c, pool.ChunkSize, r.has(c.Key))
				must(t, r.Offer(c, pool.ChunkSize, Missed, func() ([]byte, error) { return contentOf(c), nil }))
			}
		}
		r.wantAccounts()
		for ref, e := range r.policy.all() {
			for n := range int(e.more) + 1 {
				if r.policy.find(e.key.plus(n)) != ref {
					t.Fatalf("block %d of %+v finds another entry", n, e)
				}
			}
		}
	}
}

// Format 1 has a file or a record for every block, and all its segments in one folder.
func TestCacheOfFormat1IsUsed(t *testing.T) {
	r, read, written, pins := openLarge(t), blobOf(1, 67), blobOf(2, 4), Set{}
	s, g := r.shelves[0], segment{data: segmentDir + "/" + segmentName(5*segmentsPerFolder)}
	for _, c := range chunksIn(read) {
		must(t, s.write(c.name(), contentOf(c)))
	}
	var data, list []byte
	for _, c := range chunksIn(written) {
		le := binary.LittleEndian
		record := le.AppendUint32(le.AppendUint32(le.AppendUint64(c.Blob[:], uint64(c.BlobSize)), c.Block), uint32(len(data)))
		list = append(le.AppendUint64(list, disk.Sum(s.seed(g.list()), record)), record...)
		data = slices.Concat(data, make([]byte, ChunkHeaderSize), contentOf(c))
	}
	must(t, s.create(g.data, data))
	must(t, s.create(g.list(), list))
	r.restart()
	for _, blob := range []Chunk{read, written} {
		pins.Add(pool.Piece{Blob: blob.Blob, Length: blob.BlobSize}, blob.BlobSize)
	}
	if missing, hits := r.Pin(pins), r.hits(read)+r.hits(written); len(missing) > 0 || hits != 71 {
		t.Fatalf("%d blocks are served, and %d windows of the pins would be fetched", hits, len(missing))
	}
}
