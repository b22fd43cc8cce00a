package server

import "testing"

func TestMemoryLimit(t *testing.T) {
	const mib = 1 << 20
	for live, want := range map[int64]int64{16: 128, 200: 324, 300: 384, 800: 924} {
		if got := memoryLimit(live * mib); got != want*mib {
			t.Errorf("with %d MiB live the limit is %d MiB, not %d", live, got/mib, want)
		}
	}
}
