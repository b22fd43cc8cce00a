package pool_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"torpor/pool"
)

const mb = 1 << 20

// idleTargets returns two gears of three sleeping, empty disks, whose packs hold 16 MiB.
func idleTargets() (targets []*pool.Target) {
	for i := range 6 {
		targets = append(targets, &pool.Target{Gear: 1 + i/3, Room: 1000 * mb, Free: 1000 * mb, PackSize: 16 * mb, Whole: true})
	}
	return targets
}

// files returns one blob of each size, in a family of its own, named photos/a, photos/b and so on.
func files(sizes ...int64) (pieces []pool.Piece) {
	for i, size := range sizes {
		owner := pool.Owner{Bucket: "b", Key: fmt.Sprintf("photos/%c", 'a'+i)}
		pieces = append(pieces, pool.Piece{Blob: pool.BlobID{byte(i)}, Length: size, Size: size, Owner: owner})
	}
	return pieces
}

func TestPlacement(t *testing.T) {
	type targets = []*pool.Target
	small, large := files(mb, mb, mb), files(10*mb, 10*mb, 10*mb, 10*mb, 10*mb, 10*mb)
	parts := files(20*mb, 20*mb, 20*mb)
	for i := range parts {
		parts[i].Blob = pool.BlobID{15: byte(i)}
	}
	head := files(mb)
	head[0].Size = 100 * mb
	each := func(ts targets, change func(*pool.Target)) {
		for _, t := range ts {
			change(t)
		}
	}
	wrote := func(t *pool.Target, key string) {
		pool.Assign(targets{t}, []pool.Piece{{Length: 1, Owner: pool.Owner{Bucket: "b", Key: key}}})
		t.Queue = nil
	}
	for _, tt := range []struct {
		name   string
		pieces []pool.Piece
		given  func(targets)
		want   string // the files that each disk takes
	}{
		{"a small backlog wakes one disk", small, func(targets) {}, "abc - - - - -"},
		{"a large one is spread over one gear, in name order", large, func(targets) {}, "ab cd ef - - -"},
		{"a gear that spins shares a small one too", small, func(ts targets) { each(ts[:3], func(t *pool.Target) { t.Spinning = true }) }, "a b c - - -"},
		{"the parts of an upload stay together", parts, func(targets) {}, "- abc - - - -"},
		{"the emptiest disk is first", small, func(ts targets) { ts[0].Lead, ts[1].Lead = 2, 1 }, "- - abc - - -"},
		{"a spinning disk may get ahead", small, func(ts targets) { ts[1].Spinning, ts[1].Lead = true, 64*mb }, "- abc - - - -"},
		{"but not far", small, func(ts targets) { ts[1].Spinning, ts[1].Lead = true, 64*mb+1 }, "abc - - - - -"},
		{"a large disk may get further", small, func(ts targets) { ts[1].Spinning, ts[1].Lead, ts[1].Room = true, 100*mb, 5000*mb }, "- abc - - - -"},
		{"files join their folder", small, func(ts targets) { wrote(ts[1], "music/x"); wrote(ts[2], "photos/x") }, "- - abc - - -"},
		{"unless that disk is far ahead", small, func(ts targets) { wrote(ts[2], "photos/x"); ts[2].Lead = 65 * mb }, "abc - - - - -"},
		{"or another spins", small, func(ts targets) { wrote(ts[2], "photos/x"); ts[1].Spinning = true }, "- abc - - - -"},
		{"spinning parity chooses the gear", small, func(ts targets) { each(ts[3:], func(t *pool.Target) { t.ParityUp = true }) }, "- - - abc - -"},
		{"a spinning data disk does not", small, func(ts targets) { ts[4].Spinning = true }, "abc - - - - -"},
		{"a whole gear is worth a wake", small, func(ts targets) {
			each(ts[:3], func(t *pool.Target) { t.Whole, t.ParityUp, t.Spinning = false, true, true })
		}, "- - - abc - -"},
		{"a file goes where it fits whole", small, func(ts targets) { ts[0].Free = 2*mb + mb/2 }, "ab c - - - -"},
		{"and where its rest will fit", head, func(ts targets) { ts[0].Free = 50 * mb }, "- a - - - -"},
		{"one that fits nowhere is split", files(15 * mb), func(ts targets) {
			each(ts, func(t *pool.Target) { t.Free = 2 * mb })
			ts[2].Free, ts[4].Free = 10*mb, 9*mb
		}, "- - a - a -"},
		{"a full pool takes nothing", small, func(ts targets) { each(ts, func(t *pool.Target) { t.Free = 100 }) }, "- - - - - -"},
	} {
		ts := idleTargets()
		tt.given(ts)
		pool.Assign(ts, tt.pieces)
		var got []string
		for _, target := range ts {
			names := "-"
			for _, piece := range target.Queue {
				names = strings.TrimPrefix(names, "-") + strings.TrimPrefix(piece.Owner.Key, "photos/")
			}
			got = append(got, names)
		}
		if got := strings.Join(got, " "); got != tt.want {
			t.Errorf("%s: got %q, want %q", tt.name, got, tt.want)
		}
	}
}

func TestPlacementOverfillsNoDiskAndDropsNothingThatFits(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 0))
		targets, sizes := idleTargets(), make([]int64, 1+rng.IntN(20))
		var free []int64
		for _, target := range targets {
			target.Free, target.Lead, target.Spinning = rng.Int64N(60*mb), rng.Int64N(100*mb), rng.IntN(2) == 0
			free = append(free, target.Free)
		}
		for i := range sizes {
			sizes[i] = 1 + rng.Int64N(30*mb)
		}
		pool.Assign(targets, files(sizes...))
		var mostLeft int64
		for i, target := range targets {
			for _, piece := range target.Queue {
				free[i] -= piece.Length + piece.Owner.Overhead()
				sizes[piece.Blob[0]] -= piece.Length
			}
			if mostLeft = max(mostLeft, free[i]); free[i] < 0 {
				t.Fatalf("seed %d: disk %d is overfilled by %d bytes", seed, i, -free[i])
			}
		}
		for i, unplaced := range sizes {
			if unplaced < 0 || unplaced > 0 && mostLeft >= 4096 {
				t.Fatalf("seed %d: file %d has %d bytes unplaced, and a disk has room for %d", seed, i, unplaced, mostLeft)
			}
		}
	}
}

func TestConcentrationTarget(t *testing.T) {
	for _, tt := range []struct {
		name  string
		given func(first *pool.Target)
		index int
		room  int64
	}{
		{"the first disk fills to nine tenths", func(t *pool.Target) { t.Free = 300 * mb }, 0, 200 * mb},
		{"and then the next", func(t *pool.Target) { t.Free = 100 * mb }, 1, 900 * mb},
		{"a sleeping disk can be woken", func(t *pool.Target) { t.Free, t.Spinning, t.ParityUp = 300*mb, false, false }, 0, 200 * mb},
		{"a missing disk is waited for", func(t *pool.Target) { t.Whole = false }, 0, 0},
	} {
		targets := idleTargets()
		for _, target := range targets {
			target.Spinning, target.ParityUp = true, true
		}
		tt.given(targets[0])
		if index, room := pool.ConcentrationTarget(targets); index != tt.index || room != tt.room {
			t.Errorf("%s: disk %d takes %d bytes, want %d and %d", tt.name, index, room, tt.index, tt.room)
		}
	}
}
