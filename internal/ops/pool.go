package ops

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"torpor/internal/clock"
	"torpor/internal/config"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/host/drive"
	"torpor/internal/ops/hotfiles"
	"torpor/internal/ops/masterkey"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/spindown"
)

// Init labels the config's disks as a new pool, and returns its warnings about
// them. It makes no directory: one that is absent may be a disk that did not mount.
func Init(ctx context.Context, cfg *config.Config, log *slog.Logger) (warnings []string, err error) {
	paths := slices.Concat(cfg.Hot.Disks, cfg.Cold())
	if err := checkDirectories(paths); err != nil {
		return nil, err
	}
	if err := hotfiles.CheckVacant(openDisks(cfg, cfg.Hot.Disks), nil); err != nil {
		return nil, err
	}
	shared, err := sharedDevices(paths)
	if err != nil {
		return nil, err
	}

	journalConfig, err := assembleAwake(cfg, log)
	if err != nil {
		return nil, err
	}
	if err := offload.Init(ctx, journalConfig); err != nil {
		return nil, explainInit(cfg, err)
	}
	return slices.Concat(cfg.Notices, shared), nil
}

// Recover rebuilds the config's empty hot disks from its cold disks. The master key may be nil.
func Recover(ctx context.Context, cfg *config.Config, force bool, key *crypt.MasterKey, log *slog.Logger) (offload.Recovery, error) {
	if IsTrial(cfg) { // Its disks are no mount points.
		home := disk.Dir(filepath.Dir(cfg.Path))
		for _, path := range cfg.Hot.Disks {
			if err := errors.Join(home.Mkdir(filepath.Base(path)), home.SyncDir(".")); err != nil {
				return offload.Recovery{}, err
			}
		}
	}
	if err := checkDirectories(cfg.Hot.Disks); err != nil {
		return offload.Recovery{}, err
	}
	if err := hotfiles.CheckVacant(openDisks(cfg, cfg.Hot.Disks), nil); err != nil {
		return offload.Recovery{}, err
	}
	journalConfig, err := assembleAwake(cfg, log)
	if err != nil {
		return offload.Recovery{}, err
	}
	recovery, err := offload.Recover(ctx, journalConfig, force, key)
	if err != nil {
		return recovery, err
	}
	for _, dir := range journalConfig.Hot {
		if onSystemDisk(dir) && !IsTrial(cfg) {
			recovery.Warnings = append(recovery.Warnings, dir.Path()+" is on the system's filesystem: is its disk mounted?")
		}
	}
	warnings, err := finishRecovery(ctx, journalConfig, newHotFiles(cfg, log), key, recovery.Time)
	recovery.Warnings = append(recovery.Warnings, warnings...)
	if err != nil {
		err = fmt.Errorf("the pool is recovered, but does not open: %w", err)
	}
	return recovery, err
}

// finishRecovery opens hot disks that have just been recovered. Its warnings name the paused replications, and a master key that is lost.
func finishRecovery(ctx context.Context, journalConfig offload.Config, hot *hotfiles.Set, key *crypt.MasterKey, written time.Time) (warnings []string, err error) {
	journal, err := offload.Open(ctx, journalConfig)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, journal.Close()) }()
	hot.Follow(journal)
	// The new catalogue is dated by a clock that has proved nothing.
	saveClock(clock.New(clock.System(), written), hot, journalConfig.Logger)
	objects := store.New(journal)
	outboxes, err := objects.Outboxes()
	if err != nil {
		warnings = append(warnings, "any replication is paused, and the buckets' targets can't be read: "+err.Error())
	}
	for _, outbox := range outboxes {
		warnings = append(warnings, fmt.Sprintf(`the replication of %q is paused, since its target may have writes that were lost here: `+
			`fetch them with "torpor import", and then run "torpor replicate resume %[1]s"`, outbox.Bucket))
	}
	return append(warnings, masterkey.New(journal, objects, hot, journalConfig.Logger).Restore(key)...), nil
}

// awake is for work without a server, which needs no power commands, simulated delay or cache.
func awake(cfg *config.Config) *config.Config {
	plain := *cfg
	plain.Power = config.Power{Driver: "none", IOTimeout: cfg.Power.IOTimeout}
	plain.Hot.CacheSize, plain.Hot.TargetHitRate = 0, 0
	return &plain
}

func assembleAwake(cfg *config.Config, log *slog.Logger) (offload.Config, error) {
	return assemble(awake(cfg), nil, nil, log)
}

// assemble puts the cold disks behind a gate, without looking at them.
func assemble(cfg *config.Config, wakeLog disk.FS, examine func(context.Context, string, drive.Transport), log *slog.Logger) (offload.Config, error) {
	var gears [][]string
	for _, gear := range cfg.Gears {
		gears = append(gears, slices.Concat(gear.Data, gear.Parity))
	}
	gate, err := spindown.NewGate(spindown.Config{
		Driver:      cfg.Power.Driver,
		IdleTimeout: cfg.Power.IdleTimeout,
		SpinUp:      cfg.Power.SpinUp,
		Model:       cfg.Power.Model,
		WearBudget:  cfg.Power.WearBudget,
		Cap:         cfg.Power.Caps.Watts,
		Gears:       gears,
		Schedule:    cfg.Power.Schedule,
		SelfTests:   cfg.Power.SelfTests,
		Standby:     cfg.Power.Standby,
		Check:       cfg.Power.Check,
		Hot:         cfg.Hot.Disks,
		Health:      examine,
		WakeLog:     wakeLog,
		Logger:      log,
	}, openDisks(cfg, cfg.Cold()))
	if err != nil {
		return offload.Config{}, fmt.Errorf("%s: [power]: %w", cfg.Path, err)
	}
	return offload.Config{
		Hot: openDisks(cfg, cfg.Hot.Disks), Gears: cfg.Gears, Gate: gate, JournalSize: cfg.Hot.JournalSize, MaxAge: cfg.Hot.MaxAge,
		CacheSize: cfg.Hot.CacheSize, TargetHitRate: cfg.Hot.TargetHitRate, Concentrate: cfg.Power.Concentrate,
		Namespace: store.Namespace{}, ScrubPeriod: cfg.ScrubPeriod, Lost: logLosses(log), Logger: log,
		OpenDisk: func(path string) disk.FS { return openDisk(cfg, path) },
	}, nil
}

func checkDirectories(paths []string) error {
	var errs []error
	seen := make([]fs.FileInfo, len(paths))
	for i, path := range paths {
		info, err := os.Stat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			errs = append(errs, fmt.Errorf("%s does not exist: mount the disk there, or create the directory", path))
		case err != nil:
			errs = append(errs, fmt.Errorf("%w: each disk must be a directory that this user can write", err))
		case !info.IsDir():
			errs = append(errs, fmt.Errorf("%s is not a directory: mount the disk's filesystem, and list its mount point", path))
		default:
			if twin := slices.IndexFunc(seen, func(other fs.FileInfo) bool { return os.SameFile(info, other) }); twin >= 0 {
				errs = append(errs, fmt.Errorf("%s and %s are the same directory: give each disk one of its own", paths[twin], path))
			}
			seen[i] = info
		}
	}
	return errors.Join(errs...)
}

func sharedDevices(paths []string) (warnings []string, err error) {
	byDevice := map[uint64][]string{}
	for _, path := range paths {
		space, err := disk.Dir(path).Space()
		if err != nil {
			return nil, err
		}
		byDevice[space.Device] = append(byDevice[space.Device], path)
	}
	for _, group := range byDevice {
		if len(group) > 1 {
			warnings = append(warnings, fmt.Sprintf(
				"%s share a device, so they fail together and can't sleep apart: give each a disk of its own", strings.Join(group, ", ")))
		}
	}
	slices.Sort(warnings)
	return warnings, nil
}
