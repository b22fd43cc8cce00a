package server

import (
	"torpor/internal/config"
	"torpor/internal/files"
	"torpor/internal/files/mount"
	"torpor/internal/files/smb"
)

// startMount mounts the shares, if the config asks for that.
func startMount(cfg *config.Config, shares *files.FS, samba *smb.Door, opts Options) (stop func() error, err error) {
	if cfg.Files.Mount == "" {
		return func() error { return nil }, nil
	}
	m, err := mount.Start(mount.Config{Dir: cfg.Files.Mount, Files: shares, Mounter: opts.Mounter, User: samba.User, Logger: opts.Logger})
	if err != nil {
		return nil, err
	}
	return m.Stop, nil
}
