package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"strings"

	"torpor/internal/config"
	"torpor/internal/disk"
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
	shared, err := sharedDevices(paths)
	if err != nil {
		return nil, err
	}

	// Labelling needs no power commands, and no simulated delay.
	awake := *cfg
	awake.Power = config.Power{Driver: "none"}
	journalConfig, err := assemble(&awake, log)
	if err != nil {
		return nil, err
	}
	if err := offload.Init(ctx, journalConfig); err != nil {
		return nil, err
	}
	return slices.Concat(cfg.Notices, shared), nil
}

// assemble puts the cold disks behind a gate, without looking at them.
func assemble(cfg *config.Config, log *slog.Logger) (offload.Config, error) {
	hot := dirs(cfg.Hot.Disks)
	gate, err := spindown.NewGate(spindown.Config{
		Driver:      cfg.Power.Driver,
		IdleTimeout: cfg.Power.IdleTimeout,
		SpinUp:      cfg.Power.SpinUp,
		Model:       cfg.Power.Model,
		Standby:     cfg.Power.Standby,
		Check:       cfg.Power.Check,
		Hot:         cfg.Hot.Disks,
		WakeLog:     firstLabelled(hot),
		Logger:      log,
	}, dirs(cfg.Cold()))
	if err != nil {
		return offload.Config{}, fmt.Errorf("%s: [power]: %w", cfg.Path, err)
	}
	return offload.Config{
		Hot: hot, Gears: cfg.Gears, Gate: gate, JournalSize: cfg.Hot.JournalSize, MaxAge: cfg.Hot.MaxAge, Logger: log,
	}, nil
}

func dirs(paths []string) []disk.FS {
	var disks []disk.FS
	for _, path := range paths {
		disks = append(disks, disk.Dir(path))
	}
	return disks
}

// firstLabelled passes over a bare mount point, which must never be written to.
func firstLabelled(hot []disk.FS) disk.FS {
	for _, d := range hot {
		if label, err := d.Open(disk.LabelFile); err == nil {
			label.Close()
			return d
		}
	}
	return nil
}

func healthyHotDisks(status offload.Status) []disk.FS {
	var hot []disk.FS
	for _, d := range status.Disks {
		if d.Role == "hot" && d.Health == "ok" {
			hot = append(hot, disk.Dir(d.Path))
		}
	}
	return hot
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
