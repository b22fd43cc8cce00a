package crashsim

import (
	"strings"
	"testing"
)

// tooth is how the removal of one sync is caught.
type tooth struct {
	site string
	// via narrows the site to one of its callers.
	via string
	// cover is another sync that does the same work, and is removed with it.
	cover  string
	script string
	// seed is where the search for a run that fails starts. It need be
	// renewed only for speed, when a change to the core has shifted the runs.
	seed uint64
	// excuse, in place of a script, says why no run catches it.
	excuse string
}

const (
	writes      = "put, put, put, put"
	reclaims    = writes + ", flush"
	hotLost     = writes + ", lose hot, put, put, return hot, power cut"
	hotReplaced = writes + ", replace hot"
	rebuilds    = reclaims + ", replace cold"

	realFiles = "it keeps a torn index from being reused, but Badger's files are not on the fake disks"
	probing   = "it tests a disk that failed, and the file means nothing"
)

func teeth() []tooth {
	return []tooth{
		{site: "offload.sync Sync", via: "appendRecord", script: writes},
		{site: "offload.sync Sync", via: "syncHeld", script: writes},
		{site: "offload.create SyncDir", via: "rollLog", script: "create bucket"},
		{site: "offload.create SyncDir", via: "activeSegment", script: writes},
		{site: "offload.declare WriteNote Sync", script: hotLost},
		{site: "offload.declare WriteNote SyncDir", script: hotLost, seed: 40},
		{site: "offload.levelLog WriteBytes Sync", script: writes + ", restart"},
		{site: "offload.levelLog WriteBytes SyncDir", script: "create bucket, rot hot, scrub", seed: 16},
		{site: "offload.open SyncDir(.)", script: `put, lose hot, kill before syncdir /fake/hot./\., put, put, put, return hot, power cut`, seed: 32},
		{site: "offload.open SyncDir", excuse: "levelLog syncs the directory later in the same start"},
		{site: "offload.truncate SyncDir", script: writes + ", flush and cut"},

		{site: "offload.addHot WriteLabel SyncDir(.)", excuse: "no directory is made before it"},
		{site: "offload.addHot WriteLabel Sync", script: hotReplaced},
		{site: "offload.addHot WriteLabel SyncDir", excuse: "join syncs the directory next"},
		{site: "offload.join SyncDir(.)", excuse: "it orders steps on a disk that the others' epoch marks as stale"},
		{site: "offload.join SyncDir(.) #2", excuse: "the new epoch syncs the directory before the disk counts"},
		{site: "offload.rewriteSegment WriteFile Sync", script: hotReplaced},
		{site: "offload.rewriteSegment WriteFile SyncDir", excuse: "copyLog, or a scrub's new log segment, syncs the directory next"},
		{site: "offload.copyLog WriteBytes Sync", script: hotReplaced},
		{site: "offload.copyLog WriteBytes SyncDir", script: hotReplaced},

		{site: "offload.seedHot WriteBytes Sync", excuse: "the file is empty"},
		{site: "offload.seedHot WriteBytes SyncDir", script: "init"},
		{site: "offload.seedHot WriteNote Sync", script: "init"},
		{site: "offload.seedHot WriteNote SyncDir", excuse: "the label syncs the directory next"},
		{site: "offload.seedHot WriteLabel SyncDir(.)", excuse: "it orders steps of a command that is run again if interrupted"},
		{site: "offload.seedHot WriteLabel Sync", script: "init"},
		{site: "offload.seedHot WriteLabel SyncDir", script: "init"},

		{site: "pool.writeOutputs Sync", script: reclaims},
		{site: "pool.writeOutputs SyncDir", script: reclaims},
		{site: "pool.Sync Sync", script: "cap, " + reclaims},
		{site: "pool.SyncDir SyncDir", script: "cap, " + reclaims},
		{site: "pool.rewrite WriteFile Sync", script: rebuilds, seed: 40},
		{site: "pool.rewrite WriteFile SyncDir", script: rebuilds, seed: 40},
		{site: "pool.lacking SyncDir", script: "put, put, flush, kill before syncdir .*/(packs|parity), replace cold, heal", seed: 10},
		{site: "pool.label WriteLabel SyncDir(.)", excuse: "it orders steps of a command that is run again if interrupted"},
		{site: "pool.label WriteLabel Sync", script: rebuilds},
		{site: "pool.label WriteLabel SyncDir", script: rebuilds},
		{site: "pool.Label WriteLabel SyncDir(.)", excuse: "it orders steps of a command that is run again if interrupted"},
		{site: "pool.Label WriteLabel Sync", cover: "pool.Label SyncAll", script: "init"},
		{site: "pool.Label WriteLabel SyncDir", cover: "pool.Label SyncAll", script: "init"},
		{site: "pool.Label SyncAll", excuse: "it saves a wake for the filesystem's own writeback, which the fake has not"},
		{site: "pool.probe SyncDir(.)", excuse: "it is for directories that someone deleted, which is not in the fault model"},
		{site: "pool.probe WriteBytes Sync", excuse: probing},
		{site: "pool.probe WriteBytes SyncDir", excuse: probing},

		{site: "catalogue.Write WriteFile Sync", script: reclaims},
		{site: "catalogue.Write WriteFile SyncDir", cover: "catalogue.CopyTo SyncDir", script: "init"},
		{site: "catalogue.copyTo WriteFile Sync", script: reclaims},
		{site: "catalogue.copyTo WriteFile SyncDir", cover: "catalogue.CopyTo SyncDir", script: reclaims + ", copy, flush", seed: 2},
		{site: "catalogue.CopyTo SyncDir", script: reclaims + ", copy, kill before syncdir /fake/data./catalogue, flush, flush", seed: 26},
		{site: "catalogue.CopyTo SyncDir #2", script: writes + ", fail syncdir /fake/hot./catalogue, flush, copy, flush", seed: 8},

		{site: "catalogue.OpenIndex WriteNote Sync", excuse: realFiles},
		{site: "catalogue.OpenIndex WriteNote SyncDir", excuse: realFiles},
		{site: "catalogue.NewIndex SyncDir(.)", excuse: realFiles},
		{site: "catalogue.openBadger WriteNote Sync", excuse: realFiles},
		{site: "catalogue.openBadger WriteNote SyncDir", excuse: realFiles},
		{site: "catalogue.Close Sync", excuse: realFiles},
		{site: "catalogue.Close SyncDir(.)", excuse: realFiles},
		{site: "catalogue.Close WriteNote Sync", excuse: realFiles},
		{site: "catalogue.Close WriteNote SyncDir", excuse: realFiles},
	}
}

func TestEverySyncHasATooth(t *testing.T) {
	sites := findSites(t)
	listed := map[string]bool{}
	for _, row := range teeth() {
		if listed[row.site] = true; sites[row.site].line == 0 {
			t.Errorf("%q is not in the source any more", row.site)
		}
	}
	for name, s := range sites {
		if !listed[name] {
			t.Errorf("%s:%d: add a row for %q to teeth, and to docs/testing.md", s.file, s.line, name)
		}
	}
}

func TestRemovedSyncIsCaught(t *testing.T) {
	const maxRuns = 40
	sites := findSites(t)
	for _, row := range teeth() {
		if row.script == "" {
			continue
		}
		t.Run(strings.TrimSpace(row.site+" "+row.via), func(t *testing.T) {
			var cover []aim
			if row.cover != "" {
				cover = []aim{{site: sites[row.cover]}}
			}
			run := func(seed uint64, removed []aim) error {
				return simulate(t, plan{seed: seed, script: strings.Split(row.script, ", "), removed: removed}).failure
			}
			for i := range uint64(maxRuns) {
				seed := row.seed + i*uint64(len(shapes())) // These have one shape.
				if caught := run(seed, append(cover, aim{sites[row.site], row.via})); caught != nil {
					t.Logf("seed %d: %v", seed, caught)
					if err := run(seed, cover); err != nil {
						t.Errorf("seed %d fails with the sync in place too: %v", seed, err)
					}
					return
				}
			}
			t.Errorf("no run of %d noticed that the sync is gone", maxRuns)
		})
	}
}
