package ops

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"torpor/internal/config"
	"torpor/internal/disk"
)

//go:embed trial.toml
var trialConfig string

// unfinishedSuffix marks the config of a trial pool that is being made. It is
// written before any disk and renamed after them all, so it is the proof that
// the disks beside it have never held data.
const unfinishedSuffix = ".first-start"

// CreateTrial makes a pool of simulated disks with its config at path, unless
// there is a config already. It starts afresh after an attempt that was cut short.
func CreateTrial(ctx context.Context, path string, log *slog.Logger) error {
	if exists(path) {
		return nil
	}
	cfg, err := config.Parse(path, []byte(trialConfig))
	if err != nil {
		return err
	}
	home, name := disk.Dir(filepath.Dir(cfg.Path)), filepath.Base(cfg.Path)
	if err := os.Mkdir(home.Path(), 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w: start in a directory that you can write, or name a config with --config", err)
	}
	if err := disk.Dir(filepath.Dir(home.Path())).SyncDir("."); err != nil {
		return err
	}
	lock, err := home.Lock()
	if errors.Is(err, disk.ErrLocked) {
		return fmt.Errorf("another server is creating %s: use that one", home.Path())
	} else if err != nil {
		return err
	}
	defer lock.Close()
	if exists(path) {
		return nil
	}

	disks := slices.Concat(cfg.Hot.Disks, cfg.Cold())
	if !exists(path + unfinishedSuffix) {
		if i := slices.IndexFunc(disks, exists); i >= 0 {
			return fmt.Errorf(`%s is gone, but %s may hold its pool: restore the config, or write it anew with "torpor init --config %[1]s DISK...", or move %[3]s away to start a new pool`,
				cfg.Path, disks[i], home.Path())
		}
	}
	if err := disk.WriteBytes(home, name+unfinishedSuffix, []byte(trialConfig)); err != nil {
		return err
	}
	for _, dir := range disks {
		if err := home.RemoveAll(filepath.Base(dir)); err != nil {
			return err
		}
		if err := home.Mkdir(filepath.Base(dir)); err != nil {
			return err
		}
	}
	if err := home.SyncDir("."); err != nil {
		return err
	}
	// Every start says that these disks share a device, so Init's warning is dropped.
	if _, err := Init(ctx, cfg, log); err != nil {
		return err
	}
	log.Info(`there was no config, so this is a new trial pool; if you have a pool whose config is lost, stop the server and run "torpor init DISK..."`)
	if err := home.Rename(name+unfinishedSuffix, name); err != nil {
		return err
	}
	return home.SyncDir(".")
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// IsTrial goes by names alone, since a start may not look at a cold disk.
func IsTrial(cfg *config.Config) bool {
	elsewhere := func(path string) bool { return filepath.Dir(path) != filepath.Dir(cfg.Path) }
	return cfg.Power.Driver == "simulated" &&
		filepath.Base(filepath.Dir(cfg.Path)) == filepath.Dir(config.LocalPath) &&
		!slices.ContainsFunc(slices.Concat(cfg.Hot.Disks, cfg.Cold()), elsewhere)
}
