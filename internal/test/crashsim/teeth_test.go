package crashsim

import (
	"fmt"
	"strings"
	"testing"
)

// tooth is how the removal of one sync is caught.
type tooth struct {
	site string
	// via narrows the site to one of its callers.
	via string
	// cover has the later syncs that do the same work, and are removed with it. Each is "SITE" or "SITE via FUNCTION".
	cover  string
	script string
	// idle says that the sync has nothing to write, which the script must show.
	idle bool
	// seed is where the search for a run that fails starts. It need be
	// renewed only for speed, when a change to the core has shifted the runs.
	seed uint64
}

const (
	writes      = "put, put, put, put"
	reclaims    = writes + ", flush"
	hotLost     = writes + ", lose hot, put, put, return hot, power cut"
	hotReplaced = writes + ", replace hot"
	rebuilds    = reclaims + ", replace cold"
	hotReturns  = writes + ", lose hot, put, flush, put, return hot, restart"
	hotRaised   = "labels of format 1, check hot, labels and keys are durable"
	lateRaised  = "put, labels of format 1, lose hot, put, return hot, restart, check hot, labels and keys are durable"
	coldRaised  = "labels of format 1, put, flush, labels and keys are durable"
	keyCopied   = "add hot, labels and keys are durable"
	splitAnew   = rebuilds + ", labels and keys are durable"
	relabelled  = reclaims + ", rot the parity label, scrub, labels and keys are durable"
	labelled    = "kill after rename /fake/%s/torpor.label, %s, labelled disks are whole"
	probed      = "put, fail write /fake/data./.*, flush, fail %s, mend, a disk is failed"
)

func teeth() []tooth {
	return []tooth{
		{site: "mirror.SyncCopies Sync", via: "appendRecord", script: writes},
		{site: "mirror.SyncCopies Sync", via: "syncHeld", script: writes},
		{site: "mirror.Create SyncDir", via: "rollLog", script: "create bucket"},
		{site: "mirror.Create SyncDir", via: "activeSegment", script: writes},
		{site: "mirror.Declare WriteNote Sync", script: hotLost},
		{site: "mirror.Declare WriteNote SyncDir", script: hotLost, seed: 40},
		{site: "journal.levelLog WriteBytes Sync", script: writes + ", restart"},
		{site: "journal.levelLog WriteBytes SyncDir", script: "create bucket, rot hot, scrub", seed: 16},
		{site: "mirror.open SyncDir(.)", cover: "mirror.Declare WriteNote SyncDir via EndIdleness",
			script: `put, lose hot, kill before syncdir /fake/hot./\., put, put, put, return hot, power cut`, seed: 32},
		{site: "mirror.open SyncDir", cover: "journal.levelLog WriteBytes SyncDir, mirror.Create SyncDir via replay",
			script: `create bucket, kill after remove /fake/hot2/journal/.*\.log, flush, flush and cut`, seed: 24},
		{site: "journal.Truncate SyncDir", script: writes + ", flush and cut"},

		{site: "journal.Add WriteLabel SyncDir(.)", idle: true, script: "add hot"},
		{site: "journal.Add WriteLabel Sync", script: hotReplaced},
		{site: "journal.Add WriteLabel SyncDir", cover: "journal.join SyncDir(.), journal.join SyncDir(.) #2, journal.writeKeyFile WriteBytes SyncDir via join", script: "add hot, power cut, heal"},
		{site: "journal.join SyncDir(.)", script: hotReturns + ", kill after removeall /fake/hot./catalogue, check hot, each hot disk is whole or refused"},
		{site: "journal.join SyncDir(.) #2", script: hotReturns + ", kill after rename /fake/hot2/epoch, check hot, each hot disk is whole or refused", seed: 8},
		{site: "journal.rewriteSegment WriteFile Sync", script: hotReplaced},
		{site: "journal.rewriteSegment WriteFile SyncDir", cover: "mirror.Create SyncDir via scrubLog", script: writes + ", rot hot, scrub"},
		{site: "journal.copyLog WriteBytes Sync", script: hotReplaced},
		{site: "journal.copyLog WriteBytes SyncDir", script: hotReplaced},

		{site: "journal.SeedHot WriteBytes Sync", idle: true, script: "init"},
		{site: "journal.SeedHot WriteBytes SyncDir", script: "init"},
		{site: "journal.SeedHot WriteNote Sync", script: "init"},
		{site: "journal.SeedHot WriteNote SyncDir", cover: "journal.writeKeyFile WriteBytes SyncDir", script: fmt.Sprintf(labelled, "hot1", "init")},
		{site: "journal.SeedHot WritePendingLabel Sync", script: "init"},
		{site: "journal.SeedHot WritePendingLabel SyncDir", cover: "journal.writeKeyFile WriteBytes SyncDir", script: fmt.Sprintf(labelled, "hot3", "init"), seed: 4},
		{site: "journal.CommitHot CommitLabel SyncDir(.)", script: "init"},

		{site: "journal.writeKeyFile WriteBytes Sync", script: keyCopied},
		{site: "journal.writeKeyFile WriteBytes SyncDir", script: keyCopied},
		{site: "journal.findMasterKey UpgradeLabel Sync", script: hotRaised},
		{site: "journal.findMasterKey UpgradeLabel SyncDir", script: hotRaised},
		{site: "journal.exchangeMasterKey UpgradeLabel Sync", script: lateRaised},
		{site: "journal.exchangeMasterKey UpgradeLabel SyncDir", cover: "mirror.Declare WriteNote SyncDir via join", script: lateRaised},
		{site: "pool.giveCatalogue UpgradeLabel Sync", script: coldRaised},
		{site: "pool.giveCatalogue UpgradeLabel SyncDir", script: coldRaised},
		{site: "pool.writeShares WriteNote Sync", script: splitAnew},
		{site: "pool.writeShares WriteNote SyncDir", script: splitAnew},

		{site: "pool.writeOutputs Sync", script: reclaims},
		{site: "pool.writeOutputs SyncDir", script: reclaims},
		{site: "pool.makeFolder SyncDir", via: "writeOutputs", script: reclaims},
		{site: "pool.makeFolder SyncDir", via: "rewrite", script: rebuilds, seed: 40},
		{site: "pool.makeFolder SyncDir", via: "Sync", script: "cap, " + reclaims},
		{site: "pool.Sync Sync", script: "cap, " + reclaims},
		{site: "pool.SyncDir SyncDir", script: "cap, " + reclaims},
		{site: "pool.rewrite WriteFile Sync", script: rebuilds, seed: 40},
		{site: "pool.rewrite WriteFile SyncDir", script: rebuilds, seed: 40},
		{site: "pool.lacking SyncDir", script: "put, put, flush, kill before syncdir .*/(packs|parity)/00, replace cold, heal", seed: 10},
		{site: "pool.label WriteLabel SyncDir(.)", script: fmt.Sprintf(labelled, "(data|parity)6", "add cold")},
		{site: "pool.label WriteLabel Sync", script: rebuilds},
		{site: "pool.label WriteLabel SyncDir", cover: "pool.writeShares WriteNote SyncDir", script: rebuilds},
		{site: "pool.Label WriteLabel SyncDir(.)", script: fmt.Sprintf(labelled, "data3", "init")},
		{site: "pool.Label WriteLabel Sync", cover: "pool.Label SyncAll", script: "init"},
		{site: "pool.Label WriteLabel SyncDir", cover: "pool.Label SyncAll, pool.writeShares WriteNote SyncDir", script: "init"},
		{site: "pool.Label SyncAll", script: "mkfs, init, nothing is left to write back"},
		{site: "pool.scrubLabel WriteLabel SyncDir(.)", idle: true, script: relabelled},
		{site: "pool.scrubLabel WriteLabel Sync", script: relabelled},
		{site: "pool.scrubLabel WriteLabel SyncDir", script: relabelled},
		{site: "pool.probe SyncDir(.)", script: writes + ", delete the parity directory, flush, heal", seed: 2},
		{site: "pool.probe WriteBytes Sync", script: fmt.Sprintf(probed, "sync .*/probe.*"), seed: 2},
		{site: "pool.probe WriteBytes SyncDir", script: fmt.Sprintf(probed, "syncdir .*/packs"), seed: 2},

		{site: "catalogue.Write WriteFile Sync", script: reclaims},
		{site: "catalogue.Write WriteFile SyncDir", cover: "catalogue.CopyTo SyncDir", script: "init"},
		{site: "catalogue.copyTo WriteFile Sync", script: reclaims},
		{site: "catalogue.copyTo WriteFile SyncDir", cover: "catalogue.CopyTo SyncDir", script: reclaims + ", copy, flush", seed: 2},
		{site: "catalogue.CopyTo SyncDir", script: reclaims + ", copy, kill before syncdir /fake/data./catalogue, flush, flush", seed: 26},
		{site: "catalogue.CopyTo SyncDir #2", script: writes + ", fail syncdir /fake/hot./catalogue, flush, copy, flush", seed: 8},
		// The index is on real files, out of a script's reach. Without this sync a power cut would cost a rebuild, and no data.
		{site: "catalogue.writeSynced Sync"},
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
			t.Errorf("%s:%d: add a row for %q to teeth", s.file, s.line, name)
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
			for other := range strings.SplitSeq(row.cover, ", ") {
				if name, via, _ := strings.Cut(other, " via "); sites[name].line != 0 {
					cover = append(cover, aim{sites[name], via})
				} else if name != "" {
					t.Fatalf("%q is not in the source any more", name)
				}
			}
			own := aim{sites[row.site], row.via}
			run := func(seed uint64, removed ...aim) outcome {
				return simulate(t, plan{seed: seed, script: strings.Split(row.script, ", "), removed: removed})
			}
			if row.idle {
				result := run(row.seed, own)
				if calls, busy := result.tally["removed sync"], result.tally["removed sync with work"]; result.failure != nil || calls == 0 || busy > 0 {
					t.Errorf("%d of %d calls had something to write; the run's failure: %v", busy, calls, result.failure)
				}
				return
			}
			for i := range uint64(maxRuns) {
				seed := row.seed + i*uint64(len(shapes())) // These have one shape.
				caught := run(seed, append(cover, own)...).failure
				if caught == nil {
					continue
				}
				if err := run(seed).failure; err != nil {
					t.Fatalf("seed %d fails with the sync in place too: %v", seed, err)
				}
				// The cover may have work of its own, which says nothing of this sync.
				if cover == nil || run(seed, cover...).failure == nil {
					t.Logf("seed %d: %v", seed, caught)
					return
				}
			}
			t.Errorf("no run of %d noticed that the sync is gone", maxRuns)
		})
	}
}
