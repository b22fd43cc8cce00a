package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestLargePutPassesThroughSmallJournal(t *testing.T) {
	t.Parallel()
	slow(t)
	const size, journalSize, maxRSS, maxHotUse = 512 * mib, 64 * mib, 256 * mib, 200 * mib
	b := newBox(t, setup{hot: `journal_size = "64MiB"`})

	done := make(chan error, 1)
	go func() { done <- b.put("large", content{1, size}) }()
	var hotPeak int64
	var samples int
	for ; len(done) == 0; samples++ {
		for _, disk := range b.hot {
			hotPeak = max(hotPeak, b.allocated(disk))
		}
		time.Sleep(5 * time.Millisecond)
	}
	check(t, <-done)
	putRSS := b.peakRSS()
	check(t, b.verify())
	b.settle()
	check(t, b.verify())
	rss := b.peakRSS()

	t.Logf("peak RSS %d MiB after the PUT and %d MiB after reading it; peak use of a hot disk %.1f MiB in %d samples",
		putRSS/mib, rss/mib, float64(hotPeak)/mib, samples)
	if rss >= maxRSS {
		t.Errorf("the peak RSS should be under %d MiB", maxRSS/mib)
	}
	if hotPeak >= maxHotUse {
		t.Errorf("a hot disk should have under %d MiB in use", maxHotUse/mib)
	}
	if hotPeak < journalSize/2 {
		t.Error("the samples missed the filling of the journal")
	}
}

// allocated adds up the blocks of a disk's files, with those that the server has
// deleted but holds open. It passes over files that vanish meanwhile.
func (b *box) allocated(disk string) (total int64) {
	seen := map[uint64]bool{}
	count := func(path string) {
		var stat syscall.Stat_t
		if syscall.Stat(path, &stat) == nil && !seen[stat.Ino] {
			seen[stat.Ino] = true
			total += stat.Blocks * 512
		}
	}
	check(b.t, filepath.WalkDir(disk, func(path string, _ fs.DirEntry, _ error) error {
		count(path)
		return nil
	}))
	for _, descriptor := range b.files([]string{b.server.proc("fd")}, "*") {
		if target, _ := os.Readlink(descriptor); strings.HasPrefix(target, disk+"/") {
			count(descriptor)
		}
	}
	return total
}
