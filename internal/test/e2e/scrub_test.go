package e2e

import (
	"bytes"
	"maps"
	"os"
	"slices"
	"testing"
)

// rot flips a byte in every block of every large file, and returns what the files then hold.
func (b *box) rot(disks ...string) map[string]string {
	b.t.Helper()
	flipped := map[string]string{}
	for _, disk := range disks {
		before := len(flipped)
		for path := range b.snapshot(disk) {
			data := []byte(b.read(path))
			if len(data) < kib {
				continue
			}
			for off := kib / 2; off < len(data); off += 64 * kib {
				data[off] ^= 0x5a
			}
			sum, err := fingerprint(bytes.NewReader(data))
			check(b.t, err)
			check(b.t, os.WriteFile(path, data, 0o600))
			flipped[path] = sum
		}
		if len(flipped) == before {
			b.t.Fatalf("%s has no large file", disk)
		}
	}
	return flipped
}

func TestScrubMendsFlippedBytes(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.spread()
	for _, c := range []struct {
		rotten, thenGone []string
		// A read may repair what it meets, so some rounds leave all to the scrub.
		readFirst bool
	}{
		{b.data[:2], b.data[2:], true},
		{b.data[2:], b.data[:2], false},
		{b.parity, b.data[1:3], false},
		{[]string{b.hot[0], b.data[0]}, []string{b.hot[1], b.data[1]}, true},
		{[]string{b.hot[1], b.parity[0]}, []string{b.hot[0], b.data[3]}, false},
	} {
		b.fill("pending")
		b.stop()
		flipped := b.rot(c.rotten...)
		b.start()
		if c.readFirst {
			check(t, b.verify())
		}
		t.Logf("flipped bytes in %d files; scrub says: %s", len(flipped), b.run("scrub"))
		b.wantHealth("ok")
		b.stop()
		for path, sum := range b.snapshot(c.rotten...) {
			if flipped[path] == sum {
				t.Errorf("%s is still damaged", path)
			}
		}
		b.verifyWithout(c.thenGone...)
		b.start()
		b.awaitHealth()
	}
}

func TestScrubNamesWhatIsBeyondRepair(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	check(t, b.put("doomed", content{1, mib}))
	b.settle()
	b.stop()
	b.rot(slices.Concat(b.parity, slices.Collect(maps.Values(b.homes())))...)
	b.start()
	if got, err := b.fetch("doomed"); err == nil {
		t.Errorf("a lost object reads as %q", got)
	}
	b.refused([]string{"scrub"}, "doomed")
}
