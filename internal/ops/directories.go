package ops

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/host/topology"
	"torpor/internal/ops/hotfiles"
)

// openDisk returns a directory on which an operation fails if it hangs.
func openDisk(cfg *config.Config, path string) disk.FS {
	return disk.WithTimeout(disk.Dir(path), cfg.Power.IOTimeout)
}

func openDisks(cfg *config.Config, paths []string) []disk.FS {
	var disks []disk.FS
	for _, path := range paths {
		disks = append(disks, openDisk(cfg, path))
	}
	return disks
}

func newHotFiles(cfg *config.Config, log *slog.Logger) *hotfiles.Set {
	return hotfiles.New(cfg.Hot.Disks, func(path string) disk.FS { return openDisk(cfg, path) }, log)
}

func onSystemDisk(dir disk.FS) bool {
	root, rootErr := disk.Dir("/").Space()
	space, err := dir.Space()
	return rootErr == nil && err == nil && space.Device == root.Device
}

func sameFilesystem(a, b disk.FS) bool {
	spaceA, errA := a.Space()
	spaceB, errB := b.Space()
	return errA == nil && errB == nil && spaceA.Device == spaceB.Device
}

// checkOwnFiles refuses files that the server uses all the time if they would keep a cold disk awake.
// The config has compared their names. This follows links and mounts.
func checkOwnFiles(cfg *config.Config) error {
	for _, path := range []string{cfg.S3.AccessLog, cfg.TLS.Cert, cfg.TLS.Key, cfg.Power.Caps.File} {
		if path == "" {
			continue
		}
		if cold, ok := coldDiskOf(cfg, path); ok {
			return fmt.Errorf("%s lies on the cold disk %s, which it would keep awake: name a file on the system's disk or a hot disk in %s", path, cold, cfg.Path)
		}
	}
	return nil
}

func poolDiskOf(cfg *config.Config, path string) (string, bool) {
	if home, ok := config.DiskOf(path, slices.Concat(cfg.Hot.Disks, cfg.Cold())); ok {
		return home, true
	}
	for _, hot := range cfg.Hot.Disks {
		if _, inside := config.DiskOf(followLinks(path), []string{followLinks(hot)}); inside {
			return hot, true
		}
	}
	return coldDiskOf(cfg, path)
}

// coldDiskOf touches a cold disk only if path leads there.
func coldDiskOf(cfg *config.Config, path string) (string, bool) {
	path = followLinks(path)
	if cold, ok := config.DiskOf(path, cfg.Cold()); ok {
		return cold, true
	}
	for _, cold := range cfg.Cold() {
		if topology.AlwaysOn(cold, cfg.Hot.Disks) {
			if _, inside := config.DiskOf(path, []string{followLinks(cold)}); inside {
				return cold, true
			}
		} else if topology.AlwaysOn(cold, append(slices.Clone(cfg.Hot.Disks), path)) {
			return cold, true // They share a filesystem.
		}
	}
	return "", false
}

// followLinks resolves as much of an absolute path as exists.
func followLinks(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if path == filepath.Dir(path) {
		return path
	}
	return filepath.Join(followLinks(filepath.Dir(path)), filepath.Base(path))
}
