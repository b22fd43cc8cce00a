package server

import (
	"torpor/internal/config"
	"torpor/internal/files"
	"torpor/internal/files/mount"
	"torpor/internal/files/smb"
	"torpor/internal/objects"
	"torpor/internal/ops"
)

// startMount mounts the shares, if the config asks for that.
func startMount(cfg *config.Config, service *objects.Service, shares *files.FS, samba *smb.Door, outages *ops.Outages, opts Options) (stop func() error, err error) {
	if cfg.Files.Mount == "" {
		return func() error { return nil }, nil
	}
	m, err := mount.Start(mount.Config{Dir: cfg.Files.Mount, Files: shares, Mounter: opts.Mounter, User: samba.User, Client: smb.Client, Logger: opts.Logger})
	if err != nil {
		return nil, err
	}
	service.Watch(func(bucket, key string, _ bool) {
		m.Changed(bucket, key)
		if name, ok := service.Users.KnownShareName(bucket); ok {
			m.Changed(name, key)
		}
	})
	unwatch := outages.Watch("The mount", m.Failure)
	return func() error {
		unwatch()
		return m.Stop()
	}, nil
}
