package spindown

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"torpor/internal/disk/fakedisk"
)

func TestWakeNamesItsClient(t *testing.T) {
	for agent, want := range map[string]string{
		"":                                   "",
		"rclone/v1.68.1":                     "rclone",
		"aws-cli/2.17.0 md/awscrt#0.20":      "aws-cli",
		"Mozilla/5.0 (X11; Linux x86_64)":    "browser",
		"MinIO (linux; amd64) minio-go/v7.0": "minio-go",
		"\xff" + strings.Repeat("x", 5000):   "\uFFFD" + strings.Repeat("x", maxAgent-3) + "…",
	} {
		ctx := &ClientContext{t.Context(), Client{KeyName: "tv", Address: netip.MustParseAddr("fe80::1%eth0"), UserAgent: agent}}
		w := newWake(time.Now(), "/a", withClient(context.WithoutCancel(ctx), Reason{Cause: CauseRead, Detail: "b/k"}))
		if w.Program() != want || w.KeyName != "tv" || w.Address != "fe80::1" {
			t.Errorf("%.40q gave %+v", agent, w)
		}
		if allocations := testing.AllocsPerRun(10, func() { withClient(ctx, Reason{Cause: CauseRead}) }); allocations > 0 {
			t.Errorf("a read that wakes nothing takes %v allocations", allocations)
		}
	}
}

func TestWakeLogKeepsAMonth(t *testing.T) {
	for _, c := range []struct {
		gap  time.Duration
		want int
	}{{time.Minute, MaxWakes}, {10 * time.Minute, 31*144 + 1}, {24 * time.Hour, leastWakes}} {
		var wakes []Wake
		for i := range 2 * MaxWakes {
			wakes = appendBounded(wakes, Wake{Time: time.Unix(0, 0).Add(time.Duration(i) * c.gap)})
		}
		if len(wakes) != c.want {
			t.Errorf("of a wake every %v, %d are kept, not %d", c.gap, len(wakes), c.want)
		}
	}
}

func TestOversizedWakeLogKeepsTheLatest(t *testing.T) {
	hot, log := fakedisk.New("/hot", 2*maxSaved), slog.New(slog.DiscardHandler)
	wakes := make([]Wake, 2*leastWakes)
	for i := range wakes {
		wakes[i].Detail = strings.Repeat("<", maxDetail)
	}
	wakes[len(wakes)-1].KeyName = "last"
	ok(t, openWakeLog(hot, log).save(wakesFile, wakes))
	reopened := &wakeLog{store: hot, log: log}
	ok(t, reopened.load())
	if n := len(reopened.wakes); n < leastWakes || n == len(wakes) || reopened.wakes[n-1].KeyName != "last" {
		t.Errorf("%d of %d wakes came back", n, len(wakes))
	}
}

func TestMostWakesRewriteOnlyTheEndOfTheLog(t *testing.T) {
	hot, log := fakedisk.New("/hot", 8<<20), slog.New(slog.DiscardHandler)
	rewrites := 0
	hot.SetHook(func(op fakedisk.Op, name string) error {
		if op == fakedisk.OpCreate && name == wakesFile+".tmp" {
			rewrites++
		}
		return nil
	})
	const wakes = 3*latestWakes + 10
	l := openWakeLog(hot, log)
	for i := range wakes {
		why := Reason{Cause: CauseRead}
		l.add(fmt.Sprint("/d", i), why)
		l.drain()
		l.amend(fmt.Sprint("/d", i), why, "amended")
		l.drain()
		if i == latestWakes {
			rewrites = 0
		}
	}
	if rewrites != 4 {
		t.Errorf("the whole log was rewritten %d times", rewrites)
	}
	loaded := openWakeLog(hot, log).list()
	if !slices.EqualFunc(loaded, l.list(), func(a, b Wake) bool { return a.Disk == b.Disk && a.Detail == "amended" }) {
		t.Errorf("%d of %d wakes came back: %+v", len(loaded), wakes, loaded)
	}
}
