package journal

import (
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestClientsComeToShareOneSync(t *testing.T) {
	for _, clients := range []int{1, 8} {
		synctest.Test(t, func(t *testing.T) {
			const syncTime, thinkTime, writes = 4 * time.Millisecond, time.Millisecond, 10
			q := groupQueue[int]{patient: true}
			var sizes []int
			var wg sync.WaitGroup
			start := time.Now()
			for client := range clients {
				wg.Go(func() {
					time.Sleep(time.Duration(client) * time.Microsecond)
					for range writes {
						q.join(client, func(group []int) int {
							sizes = append(sizes, len(group))
							time.Sleep(syncTime)
							return len(group)
						})
						time.Sleep(thinkTime)
					}
				})
			}
			wg.Wait()
			if len(sizes) > writes+1 || slices.Max(sizes) != clients {
				t.Errorf("%d clients made groups of %v", clients, sizes)
			}
			if took := time.Since(start); clients == 1 && took != writes*(syncTime+thinkTime) {
				t.Errorf("a lone client took %v", took)
			}
		})
	}
}
