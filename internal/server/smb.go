package server

import (
	"errors"
	"fmt"
	"os"

	"torpor/internal/account"
	"torpor/internal/config"
	"torpor/internal/files/smb"
	"torpor/internal/ops"
)

// checkSamba refuses a start that would fail in startSamba, before that start has made a key.
func checkSamba(cfg *config.Config, opts Options) error {
	switch {
	case cfg.Files.SMB == "" || opts.StartSamba != nil:
		return nil
	case os.Geteuid() != 0:
		return fmt.Errorf(`Samba needs root: run "sudo torpor serve", or remove smb from [files] in %s`, cfg.Path)
	}
	_, err := smb.Check(cfg.Files.SMB)
	return err
}

// startSamba serves the mount over SMB, if the config asks for that.
func startSamba(cfg *config.Config, door *smb.Door, users *account.Users, outages *ops.Outages, opts Options) (stop func() error, err error) {
	var host smb.Host
	switch {
	case cfg.Files.SMB == "":
		return func() error { return nil }, nil
	case opts.StartSamba != nil:
		host, err = opts.StartSamba()
	default:
		host, err = smb.Start(cfg.Files.Mount, cfg.Files.SMB, opts.Logger)
	}
	if err != nil {
		return nil, err
	}
	unfollow, err := door.Follow(users, host)
	if err != nil {
		return nil, errors.Join(err, host.Close())
	}
	unwatch := outages.Watch("SMB", host.Failure)
	return func() error {
		unwatch()
		unfollow()
		return host.Close()
	}, nil
}
