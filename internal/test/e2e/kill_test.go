package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestKillsLoseNothing(t *testing.T) {
	t.Parallel()
	slow(t)
	const minKills, minInReclaim, maxKills, killsPerFolder = 24, 6, 100, 6
	// A journal this small is reclaimed several times a second.
	b := newBox(t, setup{hot: `journal_size = "4MiB"`})
	random := rand.New(rand.NewPCG(1, 2))
	var kills, inReclaim int
	for kills < minKills || inReclaim < minInReclaim {
		if kills == maxKills {
			t.Fatalf("only %d of %d kills fell in a reclaim", inReclaim, kills)
		}
		// A folder that starts while no disk spins goes to the emptiest, whose packs join the old stripes.
		folder := fmt.Sprint("folder", kills/killsPerFolder)
		if kills%killsPerFolder == 0 {
			b.settle()
			b.fill(folder)
			b.settle()
		}
		before := b.lastWritten("packs/*/*")
		b.killUnderWrites(random, folder, func() {
			// Every other kill aims at a reclaim.
			if kills%2 == 0 {
				time.Sleep(time.Duration(random.Int64N(int64(600 * time.Millisecond))))
				return
			}
			eventually(t, "a new pack", time.Millisecond, func() bool { return b.lastWritten("packs/*/*").After(before) })
			time.Sleep(time.Duration(random.Int64N(int64(40 * time.Millisecond))))
		})
		kills++
		// A reclaim starts with packs and ends with the catalogue, so this is one that was cut short.
		if pack := b.lastWritten("packs/*/*"); pack.After(before) && pack.After(b.lastWritten("catalogue/*.cat")) {
			inReclaim++
		}

		if kills%4 == 0 {
			b.killWhileStarting(time.Duration(random.Int64N(int64(100 * time.Millisecond))))
		}
		b.start()
		if err := b.verify(); err != nil {
			t.Fatalf("after kill %d: %v", kills, err)
		}
	}
	t.Logf("%d kills under writes, at least %d of them in a reclaim, and %d more in a start; %d writes acknowledged",
		kills, inReclaim, kills/4, b.model.acknowledged)
	if b.model.acknowledged < 3*kills {
		t.Error("too few writes were acknowledged to show anything")
	}

	// Plain reads would not notice parity that a kill had left wrong.
	b.settle()
	if health := b.status().Health; health != "ok" {
		t.Errorf("after the kills, the pool is %s", health)
	}
	b.stop()
	b.spreadHomes()
	b.verifyWithout(b.data[:2]...)
	b.verifyWithout(b.data[2:]...)
}

// killUnderWrites kills the server when wait returns. Until then, every write must succeed.
func (b *box) killUnderWrites(random *rand.Rand, folder string, wait func()) {
	var writers sync.WaitGroup
	var killed atomic.Bool
	for writer := range 4 {
		own := rand.New(rand.NewPCG(random.Uint64(), 0))
		writers.Go(func() {
			var err error
			for err == nil {
				err = b.writeAtRandom(own, fmt.Sprint(folder, "/writer", writer))
			}
			if !killed.Load() {
				b.t.Error(err)
			}
		})
	}
	defer func() {
		killed.Store(true)
		b.kill()
		writers.Wait()
	}()
	wait()
}

func (b *box) writeAtRandom(random *rand.Rand, prefix string) error {
	pick := func() string { return fmt.Sprint(prefix, "-", random.IntN(12)) }
	key, other := pick(), pick()
	switch n := random.IntN(100); {
	case n < 12:
		return b.delete(key)
	case n < 24 && other != key && b.model.get(other) != absent():
		return b.copy(other, key)
	case n == 24:
		return b.putInParts(key, content{random.Uint64(), partSize + 1 + random.Int64N(mib)})
	case n < 60:
		return b.put(key, content{random.Uint64(), random.Int64N(4 * kib)})
	default:
		return b.put(key, content{random.Uint64(), random.Int64N(mib)})
	}
}

func (b *box) killWhileStarting(after time.Duration) {
	cmd := b.command("serve")
	check(b.t, cmd.Start())
	time.Sleep(after)
	check(b.t, cmd.Process.Kill())
	if err := cmd.Wait(); cmd.ProcessState.Exited() {
		b.t.Fatalf("the server ended before it was killed: %v", err)
	}
}

// lastWritten is the time of the newest file that matches pattern on any cold disk.
func (b *box) lastWritten(pattern string) (last time.Time) {
	for _, path := range b.files(b.cold(), pattern) {
		if info, err := os.Stat(path); err == nil && info.ModTime().After(last) {
			last = info.ModTime()
		}
	}
	return last
}
