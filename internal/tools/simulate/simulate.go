// Package simulate replays a trace of requests against modelled disks, under Torpor's policies and under baselines.
package simulate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"torpor/spindown/policy"
)

const (
	accessTime     = 10 * time.Millisecond
	bytesPerSecond = 150 << 20
	maxDisks       = 64
)

// FromTrace is a size that follows from the trace's own.
const FromTrace = -1

// The policies that can be switched off.
const (
	Cache           = "cache"
	ReadAhead       = "read-ahead"
	SmallObjects    = "small-objects"
	AdaptiveTimeout = "adaptive-timeout"
	Predict         = "predict"
	Concentrate     = "concentrate"
)

// Policies lists the policies that can be switched off.
func Policies() []string {
	return []string{Cache, ReadAhead, SmallObjects, AdaptiveTimeout, Predict, Concentrate}
}

// Settings describes the box.
type Settings struct {
	// Data and Parity count the disks of its one gear.
	Data, Parity int
	// CacheSize and JournalSize may be FromTrace.
	CacheSize, JournalSize int64
	// A ScrubPeriod of zero is no scrub.
	MaxAge, ScrubPeriod time.Duration
	// HotWatts is what all the hot disks draw.
	HotWatts float64
	Power    policy.Config
	// Filesystem is that of the cold disks.
	Filesystem string
	// Policies are those that are on.
	Policies []string
}

// DefaultSettings is a 4+2 gear under the server's default policies.
func DefaultSettings() Settings {
	return Settings{
		Data: 4, Parity: 2, CacheSize: FromTrace, JournalSize: FromTrace, MaxAge: day, ScrubPeriod: 30 * day,
		HotWatts: 2, Filesystem: "ext4", Power: policy.Config{Model: policy.DefaultModel()},
		Policies: Policies(),
	}
}

// lateWrites is how long a disk spins on after a change, for its filesystem's sake.
func (s Settings) lateWrites() time.Duration {
	return policy.LagOf(strings.CutSuffix(s.Filesystem, "-discard")).Usual
}

func (s Settings) on(policy string) bool { return slices.Contains(s.Policies, policy) }

// Switch turns a policy on or off. Those that fill the cache go off with it.
func (s *Settings) Switch(policy string, on bool) {
	s.Policies = slices.DeleteFunc(slices.Clone(s.Policies), func(p string) bool {
		return p == policy || !on && policy == Cache && (p == ReadAhead || p == SmallObjects)
	})
	if on {
		s.Policies = append(s.Policies, policy)
	}
}

func (s *Settings) complete(t *Trace) error {
	for _, policy := range s.Policies {
		if !slices.Contains(Policies(), policy) {
			return fmt.Errorf("there is no policy %q: choose from %s", policy, strings.Join(Policies(), ", "))
		}
	}
	switch {
	case s.Data < 1 || s.Parity < 0 || s.Data > maxDisks || s.Parity > maxDisks:
		return fmt.Errorf("a gear of %d+%d cannot be simulated: use 1 to %d data disks, and up to as many for parity", s.Data, s.Parity, maxDisks)
	case s.HotWatts < 0 || math.IsNaN(s.HotWatts) || math.IsInf(s.HotWatts, 0):
		return errors.New("the hot disks' draw must be a number of watts, zero or more")
	case s.MaxAge <= 0 || s.ScrubPeriod < 0 || s.Power.IdleTimeout < 0:
		return errors.New(`the journal's max age must be above zero, and no time can be negative: use one such as "24h"`)
	case s.Filesystem != "ext4" && s.lateWrites() == 0:
		return fmt.Errorf("the filesystem %q cannot be simulated: use ext4, xfs, btrfs or btrfs-discard", s.Filesystem)
	case s.JournalSize == 0:
		return errors.New(`the journal cannot be empty: give it a size such as "1GiB"`)
	case !s.on(Cache) && (s.on(ReadAhead) || s.on(SmallObjects)):
		return fmt.Errorf("%s and %s fill the cache: switch %s on too", ReadAhead, SmallObjects, Cache)
	}
	if s.CacheSize == FromTrace {
		s.CacheSize = t.bytes / 10
	}
	if s.JournalSize == FromTrace {
		s.JournalSize = max(t.bytes/4, 64<<20)
	}
	if s.Power.IdleTimeout > 0 {
		s.Switch(AdaptiveTimeout, false)
	} else if !s.on(AdaptiveTimeout) {
		s.Power.IdleTimeout = baselineTimeout
	}
	s.Power.Schedule.Predict = s.on(Predict)
	return nil
}

func transferTime(accesses int, bytes int64) time.Duration {
	seconds := min(float64(bytes)/bytesPerSecond, maxSpan.Seconds())
	return time.Duration(accesses)*accessTime + time.Duration(seconds*float64(time.Second))
}

// Run replays a trace under Torpor and under each baseline.
func Run(ctx context.Context, t *Trace, s Settings) (*Report, error) {
	if err := s.complete(t); err != nil {
		return nil, err
	}
	server, err := newServer(t, s)
	if err != nil {
		return nil, err
	}
	torpor, err := server.replay(ctx)
	if err != nil {
		return nil, err
	}
	plain, _ := mover(t, s, 0)
	cached, strictly := mover(t, s, s.CacheSize)
	report := &Report{
		Synthetic: t.synthetic, Days: t.span().Seconds() / day.Seconds(), Requests: len(t.requests), Bytes: t.bytes,
		CacheSize: s.CacheSize, JournalSize: s.JournalSize, HotWatts: s.HotWatts, Policies: append([]string{}, s.Policies...),
		Moved: server.gear.moved, LRUWaitedStrictly: strictly,
		Results: map[string]Result{
			"always-on": alwaysOn(t, s), "striped": striped(t, s), "mover": plain, "lru": cached, "torpor": torpor,
		},
	}
	full := report.Results["always-on"].Watts
	for name, r := range report.Results {
		r.Saved = 1 - r.Watts/full
		report.Results[name] = r
	}
	report.SavedWithHot = 1 - (torpor.Watts+s.HotWatts)/full
	return report, nil
}
