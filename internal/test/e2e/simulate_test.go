package e2e

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func TestServerAndSimulatorMakeTheSameWakes(t *testing.T) {
	t.Parallel()
	slow(t)
	const size = 300 * kib
	// Each name is a folder, which has a disk to itself, and an object. The disks go to sleep between bursts.
	bursts := [][]string{{"0/a", "0/a", "1/a", "0/b"}, {"0/a", "1/b", "2/a"}, {"0/b", "2/a"}}
	for cache, wantWakes := range map[string]int{"0": 7, "64MiB": 3} {
		t.Run("cache of "+cache, func(t *testing.T) {
			t.Parallel()
			b := newBox(t, setup{})
			for folder := range 3 {
				for i, name := range []string{"a", "b"} {
					check(t, b.put(fmt.Sprint(folder, "/", name), content{uint64(2*folder + i), size}))
				}
				b.settle()
			}
			homes := b.homes()
			b.stop()
			b.configure(setup{cache: cache, power: simulated("2s") + "\nmodel.spin_up_seconds = 0.02"})
			b.start()

			earlier := len(b.wakes())
			trace := []byte("seconds,op,key,size,offset,length\n")
			for i, burst := range bursts {
				eventually(t, "the idle timeout", 100*time.Millisecond, func() bool { return len(b.awake()) == 0 })
				for j, key := range burst {
					check(t, b.get(key))
					trace = fmt.Appendf(trace, "%.1f,GET,%s,%d,,\n", float64(10*i)+float64(j)/10, keyOnDisk(key, slices.Index(b.data, homes[key])), size)
				}
			}
			wakes, live := b.wakes()[earlier:], make([]int, len(b.cold()))
			for _, w := range wakes {
				live[slices.Index(b.cold(), w.Disk)]++
			}

			path := filepath.Join(b.dir, "trace.csv")
			check(t, os.WriteFile(path, trace, 0o600))
			var report struct {
				Results map[string]struct {
					Disks []struct {
						SpinUps int `json:"spin_ups"`
					}
				}
			}
			check(t, json.Unmarshal([]byte(b.run("simulate", "--json", path)), &report))
			var modelled []int
			for _, d := range report.Results["torpor"].Disks {
				modelled = append(modelled, d.SpinUps)
			}
			if !slices.Equal(live, modelled) || len(wakes) != wantWakes {
				t.Errorf("the disks woke %v times, and %v in the simulator; want the same, and %d in all: %+v", live, modelled, wantWakes, wakes)
			}
		})
	}
}

// keyOnDisk extends a key until the simulator places it on the given one of four data disks.
func keyOnDisk(key string, disk int) string {
	for i := 0; ; i++ {
		if name := fmt.Sprint(key, i); int(crc32.ChecksumIEEE([]byte(name))%4) == max(disk, 0) {
			return name
		}
	}
}
