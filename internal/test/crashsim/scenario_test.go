package crashsim

import (
	"strings"
	"testing"
)

// TestScenarios keeps sequences that once broke a promise, and that random runs seldom find.
func TestScenarios(t *testing.T) {
	const coldCatalogue = "kill before create /fake/parity./catalogue/.*"
	for _, c := range []struct {
		name, script string
		seeds        []uint64
	}{
		{"a disk missed the catalogue", reclaims + ", lose cold, copy, flush, heal", []uint64{2, 10, 18}},
		{"and the server was restarted", reclaims + ", lose cold, copy, flush, restart, heal", []uint64{2, 10, 18}},
		{"the recovered catalogue was on one disk", reclaims + ", copy, " + coldCatalogue + ", flush, recover, flush", []uint64{2, 10, 18}},
		{"every hot disk failed once", writes + ", flush, fail create /fake/hot./journal/.*, put, heal", []uint64{0, 8}},
		{"a copy failed, and so did its ejection", writes + ", fail (write /fake/hot1/journal/.*|create /fake/hot2/epoch.tmp), put, heal", []uint64{0, 8}},
		{"a new disk was not published", reclaims + ", kill before create /fake/(data|parity)./catalogue/.*, add cold, heal", []uint64{0, 8, 16, 24}},
		{"an old image of a hot disk", "put, take images, put, put, old hot", []uint64{8, 16}},
		{"and one from when it ran alone", writes + ", lose hot, put, take images, heal, put, put, old hot", []uint64{8, 16, 24, 32}},
		{"a boot with the clock ahead", reclaims + ", put, clock ahead", []uint64{8, 16}},
		{"a scrub under a power cap", reclaims + ", stray packs, tightest cap, scrub, no stray pack is left", []uint64{1, 6}},
		{"owed parity was encoded but not published", writes + ", lose cold, flush, kill before create /fake/(data|parity)./catalogue/.*, heal, heal", []uint64{2, 10, 18, 26, 34, 42, 50}},
	} {
		t.Run(c.name, func(t *testing.T) {
			for _, seed := range c.seeds {
				if result := simulate(t, plan{seed: seed, script: strings.Split(c.script, ", ")}); result.failure != nil {
					t.Errorf("seed %d: %v\n%s", seed, result.failure, strings.Join(result.diary, "\n"))
				}
			}
		})
	}
}
