package ops

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/pool"
	"torpor/spindown"
)

var changeReason = spindown.Reason{Cause: spindown.CauseManual, Detail: "a change of disks"}

// A site is where a disk's directory really is.
type site struct {
	path string
	// real has no links, and is empty if the disk could not be looked at.
	real   string
	device uint64
}

func (s *site) look(dir disk.FS) error {
	space, err := dir.Space()
	if err == nil {
		s.device = space.Device
		s.real, err = filepath.EvalSymlinks(s.path)
	}
	return err
}

// inspect refuses new disks that are no directories of their own, have files
// in the way or lack the user's consent, and warns of those that share a filesystem.
func (u *Upkeep) inspect(ctx context.Context, paths []string, role disk.Role, consent admin.Consent) (warnings []string, err error) {
	if err := checkDirectories(paths); err != nil {
		return nil, fault.Conflict.Wrap(err)
	}
	if role == disk.Hot {
		if err := u.hot.CheckVacant(openDisks(u.cfg, paths)); err != nil {
			return nil, fault.Conflict.Wrap(err)
		}
	}
	sites := u.survey(ctx, paths, role != disk.Hot)
	var toMark []disk.FS
	for _, path := range paths {
		dir, here := openDisk(u.cfg, path), &site{path: path}
		if err := here.look(dir); err != nil {
			return nil, fault.Conflict.Wrap(err)
		}
		var sharers []string
		if onSystemDisk(dir) {
			sharers = append(sharers, "the system")
		}
		for _, other := range sites {
			if err := config.CheckApart(here.real, other.real); err != nil {
				return nil, fault.Conflict.Errorf("%s and %s overlap: %w", path, other.path, err)
			}
			if other.device == here.device {
				sharers = append(sharers, other.path)
			}
		}
		unmounted, err := u.checkConsent(dir, here.real, role, consent)
		if err != nil {
			return nil, err
		}
		if unmounted && role == disk.Hot {
			toMark = append(toMark, dir)
		}
		if len(sharers) > 0 && !unmounted { // Of that, the status warns.
			warning := fmt.Sprintf("%s shares a filesystem with %s, so they fail together: is its disk mounted?", path, strings.Join(sharers, ", "))
			u.log.Warn(warning)
			warnings = append(warnings, warning)
		}
		sites = append(sites, here)
	}
	// The mark comes before the label, so that no crash leaves a member without it.
	for _, dir := range toMark {
		if err := disk.WriteBytes(dir, unmountedFile, nil); err != nil && !errors.Is(err, fs.ErrPermission) { // addToPool explains that.
			return nil, fault.Conflict.Wrap(err)
		}
	}
	return warnings, ctx.Err()
}

// survey looks at the pool's disks but the given ones. It wakes them only for a
// change of the cold disks, which reads every label anyway.
func (u *Upkeep) survey(ctx context.Context, except []string, mayWake bool) []*site {
	var sites []*site
	hot := map[string]bool{}
	for _, d := range u.journal.Status().Disks {
		if !slices.Contains(except, d.Path) && d.Health != pool.HealthFailed {
			sites, hot[d.Path] = append(sites, &site{path: d.Path}), d.Role == string(disk.Hot)
		}
	}
	disk.Each(false, sites, func(s *site) error {
		if _, alwaysOn := u.gate.Peek(s.path); alwaysOn || hot[s.path] {
			return s.look(openDisk(u.cfg, s.path))
		}
		if !mayWake && !u.gate.Spinning(s.path) {
			return nil
		}
		lease, err := u.gate.Acquire(ctx, s.path, changeReason)
		if err != nil {
			return err
		}
		defer lease.Release()
		return s.look(lease.FS())
	})
	return slices.DeleteFunc(sites, func(s *site) bool { return s.real == "" })
}
