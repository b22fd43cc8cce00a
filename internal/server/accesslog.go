package server

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/DeRuina/timberjack"

	"torpor/internal/config"
	"torpor/internal/disk"
)

const (
	accessLogMiB     = 32
	accessLogBackups = 3
)

// openAccessLog returns a log that rotates itself. It makes no directory: one that is absent may be a disk that did not mount.
func openAccessLog(path string) (io.WriteCloser, error) {
	const remedy = "[s3] access_log must name a file in a directory that the server's user can write"
	// A rotation would rename a link or a device.
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file: %s", path, remedy)
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, remedy)
	}
	defer f.Close()
	if err := f.Chmod(0o600); err != nil {
		return nil, fmt.Errorf("%w: the server's user must own the access log", err)
	}
	return &timberjack.Logger{Filename: path, MaxSize: accessLogMiB, MaxBackups: accessLogBackups, FileMode: 0o600}, nil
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

// coldDiskOf touches a cold disk only if path leads there.
func coldDiskOf(cfg *config.Config, path string) (string, bool) {
	path = followLinks(path)
	if cold, ok := config.DiskOf(path, cfg.Cold()); ok {
		return cold, true
	}
	for _, cold := range cfg.Cold() {
		if disk.AlwaysOn(cold, cfg.Hot.Disks) {
			if _, inside := config.DiskOf(path, []string{followLinks(cold)}); inside {
				return cold, true
			}
		} else if disk.AlwaysOn(cold, append(slices.Clone(cfg.Hot.Disks), path)) {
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
