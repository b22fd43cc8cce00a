package simulate_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"torpor/internal/tools/simulate"
)

func TestFilmCostsLittleSpinning(t *testing.T) {
	const size = 3600 << 20
	var rows strings.Builder
	rows.WriteString(header)
	for i := range size >> 20 {
		fmt.Fprintf(&rows, "%d,GET,film,%d,%d,%d\n", 3600+2*i, size, i<<20, 1<<20)
	}
	trace, err := simulate.Read(strings.NewReader(fmt.Sprintf("%s20000,HEAD,film,%d,,\n", &rows, size)), time.UTC)
	must(t, err)
	for cacheSize, wakes := range map[int64]int{8 << 30: 1, 2 << 30: 3} {
		s := simulate.DefaultSettings()
		s.CacheSize = cacheSize
		result := run(t, trace, s).Results["torpor"]
		var spins int
		var seconds float64
		for _, d := range result.Disks {
			for _, spin := range d.Spins {
				spins, seconds = spins+1, seconds+spin.To-spin.From
			}
		}
		t.Logf("with a cache of %d GiB: %d wakes, and %.0f s of spinning", cacheSize>>30, spins, seconds)
		// Only the requests of the first spin-up wait.
		if waits := result.Waited * (size >> 20); spins != wakes || seconds > 600 || waits > 6 {
			t.Errorf("want %d wakes and under 600 s; %.0f GETs waited", wakes, waits)
		}
	}
}
