package ops

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/host/topology"
	"torpor/offload"
	"torpor/pool"
)

// NewPool says what a pool that was just made is good for.
type NewPool struct {
	Config      string `json:"config"`
	UsableBytes int64  `json:"usable_bytes"`
	// SurvivesCold and SurvivesHot are how many drives may die, whichever they are.
	SurvivesCold int      `json:"survives_cold"`
	SurvivesHot  int      `json:"survives_hot"`
	Warnings     []string `json:"warnings"`
}

// Survey opens a pool whose disks are awake, as they are after Init.
func Survey(ctx context.Context, cfg *config.Config, log *slog.Logger) (_ NewPool, err error) {
	journalConfig, err := assembleAwake(cfg, log)
	if err != nil {
		return NewPool{}, err
	}
	journal, err := offload.Open(ctx, journalConfig)
	if err != nil {
		return NewPool{}, err
	}
	defer func() { err = errors.Join(err, journal.Close()) }()

	status := journal.Status()
	made := NewPool{Config: cfg.Path, UsableBytes: status.Free, Warnings: []string{}}
	// With every disk awake, links to any of them may be followed.
	layout, err := topology.Machine{}.Layout(slices.Concat(cfg.Hot.Disks, cfg.Cold()))
	if err != nil {
		return NewPool{}, err
	}
	drivesOf := func(path string) []string { return drivesUnder(layout, path) }
	// The journal's copies may move to any of the hot disks.
	made.SurvivesHot = tolerance(cfg.Hot.Disks, status.Copies-1, drivesOf)
	for i, gear := range cfg.Gears {
		if n := tolerance(slices.Concat(gear.Data, gear.Parity), len(gear.Parity), drivesOf); i == 0 || n < made.SurvivesCold {
			made.SurvivesCold = n
		}
	}
	unmounted := slices.DeleteFunc(cfg.Cold(), func(path string) bool { return !onSystemDisk(disk.Dir(path)) })
	if len(unmounted) > 0 {
		made.Warnings = append(made.Warnings, "the system's filesystem, which never sleeps, holds "+strings.Join(unmounted, ", ")+": is every disk mounted?")
	}
	for _, d := range status.Disks {
		if d.OwnersFiles {
			made.Warnings = append(made.Warnings, pool.OwnersFilesWarning(d.Path))
		}
	}
	return made, nil
}

// tolerance returns how many drives may die if spare of the directories on them may be lost.
func tolerance(dirs []string, spare int, drivesOf func(dir string) []string) (drives int) {
	members := map[string]int{}
	for _, dir := range dirs {
		for _, drive := range drivesOf(dir) {
			members[drive]++
		}
	}
	for _, lost := range slices.SortedFunc(maps.Values(members), func(a, b int) int { return cmp.Compare(b, a) }) {
		if spare -= lost; spare < 0 {
			break
		}
		drives++
	}
	return drives
}
