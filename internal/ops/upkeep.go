package ops

import (
	"context"
	"log/slog"
	"sync"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/ops/hotfiles"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// Upkeep does the long jobs. Each goes on when its ctx ends, and is joined by a second call. Paths are clean and absolute.
type Upkeep struct {
	*outcomes
	// Provisioner formats drives, or is nil. It is set before any request.
	Provisioner Provisioner
	// cfg is the config as it was at the start. Only the file has the present disks.
	cfg         *config.Config
	journal     *offload.Journal
	gate        *spindown.Gate
	hot         *hotfiles.Set
	jobs        *jobs
	drives      *DriveHealth
	log         *slog.Logger
	checklist   *checklist
	mounts      mounts
	hotRemovals hotRemovals
	// editing is held from reading the config file to saving it.
	editing sync.Mutex
}

func (u *Upkeep) Scrub(ctx context.Context) (admin.ScrubReport, error) {
	return runJob(ctx, u, "scrub", "scrub", nil, func(ctx context.Context) (admin.ScrubReport, error) {
		found, err := u.journal.Scrub(ctx)
		if err != nil {
			return describeDamage(found), err // No later scrub will find what is repaired.
		}
		return describeScrub(u.journal, found, func(c store.Casualty) { logCasualty(u.log, c) })
	})
}

func describeDamage(found offload.ScrubReport) admin.ScrubReport {
	report := admin.ScrubReport{
		CheckedBytes: found.Checked, RepairedFiles: found.Repaired, UnrepairedFiles: found.Unrepaired,
		DamagedFiles: []admin.DamagedFile{}, Lost: []admin.LostObject{}, SkippedDisks: append([]string{}, found.Skipped...),
	}
	for _, f := range found.Files {
		report.DamagedFiles = append(report.DamagedFiles, admin.DamagedFile{Disk: f.Disk, File: f.Name, Repaired: f.Repaired})
	}
	return report
}

// describeScrub names the objects that are lost, and shows visit every one.
func describeScrub(j *offload.Journal, found offload.ScrubReport, visit func(store.Casualty)) (admin.ScrubReport, error) {
	report := describeDamage(found)
	err := store.New(j).EachCasualty(found.Lost, func(c store.Casualty) {
		visit(c)
		if report.LostCount++; report.LostCount <= admin.MaxLostObjects {
			report.Lost = append(report.Lost, admin.LostObject{
				Bucket: c.Bucket, Key: c.Key, VersionID: c.VersionID, Unfinished: c.Unfinished, Snapshot: c.Snapshot,
			})
		}
	})
	return report, err
}

// logLosses names what a scrub in the background finds beyond repair.
func logLosses(log *slog.Logger) func(*offload.Journal, []pool.Piece) {
	return func(j *offload.Journal, lost []pool.Piece) {
		if err := store.New(j).EachCasualty(lost, func(c store.Casualty) { logCasualty(log, c) }); err != nil {
			log.Error(`data is beyond repair: run "torpor scrub" to name the objects`, "reason", err)
		}
	}
}

func logCasualty(log *slog.Logger, c store.Casualty) {
	if c.Snapshot != "" {
		log.Error("a snapshot's copy of an object is beyond repair: it goes with the last snapshot that has it", "bucket", c.Bucket, "key", c.Key, "snapshot", c.Snapshot)
		return
	}
	log.Error("an object is beyond repair: upload it again, or delete it", "bucket", c.Bucket, "key", c.Key, "version", c.VersionID, "unfinished", c.Unfinished)
}

func (u *Upkeep) Compact(ctx context.Context) (admin.Compaction, error) {
	return runJob(ctx, u, "compact", "compact", nil, func(ctx context.Context) (admin.Compaction, error) {
		freed, err := u.journal.Compact(ctx)
		return admin.Compaction{FreedBytes: freed}, err
	})
}
