package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// load writes and reads until stop is called. Every request must succeed.
func (b *box) load() (stop func()) {
	ctx, cancel := context.WithCancel(b.t.Context())
	var clients sync.WaitGroup
	for client := range 2 {
		clients.Go(func() {
			random, prefix := rand.New(rand.NewPCG(uint64(client), 3)), fmt.Sprint("load", client, "/key")
			for ctx.Err() == nil {
				err := b.writeAtRandom(random, prefix)
				if err == nil {
					err = b.get(fmt.Sprint(prefix, "-", random.IntN(12)))
				}
				if err == nil {
					err = b.get(fmt.Sprint("spread", random.IntN(5), "/", 256*kib))
				}
				if err != nil {
					b.t.Error(err)
					return
				}
				// A pause leaves the processor to the work under test.
				time.Sleep(10 * time.Millisecond)
			}
		})
	}
	return func() {
		cancel()
		clients.Wait()
	}
}

func TestPoolGrowsAndShrinksUnderLoad(t *testing.T) {
	t.Parallel()
	slow(t)
	b := newBox(t, setup{})
	b.spread()
	config := filepath.Join(b.dir, "torpor.toml")
	comments := []string{"# the box in the attic", "# bought in spring", "# keep these cool", "# the end"}
	text := strings.NewReplacer("[[gear]]\n", "[[gear]]\n"+comments[1]+"\n", "\nparity =", " "+comments[2]+"\nparity =").Replace(b.read(config))
	check(t, os.WriteFile(config, []byte(comments[0]+"\n"+text+comments[3]+"\n"), 0o600))
	b.restart()

	added, removed := b.mkdirs("new", 4), b.data[0]
	func() {
		defer b.load()()
		for _, args := range [][]string{
			{"add", added[0]},
			{"add", added[1], "--parity"},
			{"add", added[2], "--gear", "2"},
			{"add", added[3], "--gear", "2", "--parity"},
			{"remove", removed},
		} {
			began := time.Now()
			b.run(append([]string{"disk"}, args...)...)
			t.Logf("disk %v took %v", args, time.Since(began).Round(time.Millisecond))
			b.run("flush")
		}
	}()
	t.Logf("%d writes acknowledged", b.model.acknowledged)

	text = b.read(config)
	for _, want := range append(comments, added...) {
		if strings.Count(text, want) != 1 {
			t.Errorf("the config should have %q once:\n%s", want, text)
		}
	}
	if strings.Contains(text, removed) {
		t.Errorf("the config still has %s:\n%s", removed, text)
	}
	b.run("flush")
	b.stop()
	check(t, os.RemoveAll(removed))
	b.start()
	b.wantHealth("ok")
	for i, role := range []string{"data", "parity", "data", "parity"} {
		if d := b.disk(added[i]); d.Role != role {
			t.Errorf("got %+v, want a %s disk", d, role)
		}
	}
	b.stop()
	// Only the third parity disk makes this possible.
	b.verifyWithout(b.data[1:]...)
}
