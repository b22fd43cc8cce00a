package main

import (
	"strings"
	"testing"

	"torpor/internal/admin"
)

func TestAdviceNamesOnlySizesThatHelp(t *testing.T) {
	var out strings.Builder
	cache := admin.Cache{SizeBytes: 2 << 30, UsedBytes: 1 << 30, Hits: 1, Misses: 1, HitRate: 0.5}
	for i, rate := range []float64{0.3, 0.5, 0.505, 0.8, 0.8} {
		cache.Advice = append(cache.Advice, admin.CacheAdvice{SizeBytes: 1 << 30 << i, ModelledHitRate: rate})
	}
	printCache(&out, cache)
	const want = "Cache\t1.0 GiB of 2.0 GiB used, hit rate 50.0%\nAdvice\tmore cache would hit 80% with 8.0 GiB (modelled)\n"
	if out.String() != want {
		t.Errorf("got %q, want %q", &out, want)
	}
}

func TestASavingTooSmallToShowHasNoSign(t *testing.T) {
	for saved, want := range map[float64]string{-1e-6: " 0.000 kWh against always-on, worth 0.00 ", -0.5: " -0.500 kWh against always-on, worth -0.50 "} {
		var out strings.Builder
		printEnergy(&out, admin.Energy{SavedKWh: saved, SavedMoney: saved})
		if !strings.Contains(strings.ReplaceAll(out.String(), "\t", " "), want) {
			t.Errorf("a saving of %g shows as %q, want %q", saved, out.String(), want)
		}
	}
}
