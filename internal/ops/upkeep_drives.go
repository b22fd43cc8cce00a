package ops

import (
	"context"
	"errors"
	"slices"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/internal/host/provision"
	"torpor/internal/host/topology"
	"torpor/pool"
)

// A Provisioner is a provision.Host, or a root unit that has one.
type Provisioner interface {
	List(context.Context) ([]provision.Drive, error)
	Prepare(context.Context, provision.Order) (dir string, err error)
	Release(ctx context.Context, dir string) error
}

// Drives wakes none of the pool's disks.
func (u *Upkeep) Drives(ctx context.Context) admin.Drives {
	drives, err := u.otherDrives(ctx)
	list := admin.Drives{Drives: append([]admin.Drive{}, drives...)}
	if err != nil {
		list.Problem = err.Error()
	}
	return list
}

func (u *Upkeep) otherDrives(ctx context.Context) (others []admin.Drive, err error) {
	switch {
	case u.Provisioner != nil:
	case u.cfg.Power.Driver == "simulated":
		return nil, errors.New("this pool's disks are simulated, so it is offered no real drive")
	default:
		return nil, errors.New("the server may not format drives, since it was not installed from the package")
	}
	drives, err := u.Provisioner.List(ctx)
	if err != nil {
		return nil, err
	}
	members, err := u.memberDrives()
	if err != nil {
		return nil, err
	}
	for _, d := range drives {
		if slices.Contains(members, d.Node) {
			continue
		}
		other := admin.Drive{Node: d.Node, ID: d.ID, Model: d.Model, Serial: d.Serial, SizeBytes: d.Size, Rotational: d.Rotational}
		if !d.HoldsNothing() {
			other.Refusal = d.Refusal()
		}
		others = append(others, other)
	}
	return others, nil
}

// memberDrives goes by the mount table. A missing disk has no drive: an empty one may be mounted in its place.
func (u *Upkeep) memberDrives() (nodes []string, err error) {
	disks := slices.DeleteFunc(slices.Clone(u.journal.Status().Disks), func(d pool.DiskStatus) bool { return d.Health == pool.HealthMissing })
	layout, err := topology.Machine{}.Layout(u.journal.HealthyHot())
	if err != nil {
		return nil, err
	}
	for _, d := range disks {
		nodes = append(nodes, drivesUnder(layout, d.Path)...)
	}
	return nodes, nil
}

// withDrive formats and mounts a drive, and has join take its directory in. All of that outlasts ctx.
// list is the change to the config, tried first so that a bad request formats nothing.
func (u *Upkeep) withDrive(ctx context.Context, name string, choice admin.DriveChoice, role disk.Role, list func(d *config.Draft, dir string) error,
	join func(ctx context.Context, dir string) ([]string, error)) ([]string, error) {
	if u.Provisioner == nil {
		_, err := u.otherDrives(ctx)
		return nil, fault.Conflict.Wrap(err)
	}
	if err := u.dryRun(func(d *config.Draft) error { return list(d, choice.Drive) }); err != nil {
		return nil, err
	}
	// The job within this one holds the node itself.
	return await(ctx, u.jobs, name, []string{"drive " + choice.Drive}, func(ctx context.Context) ([]string, error) {
		dir, err := runJob(ctx, u, "format", "format "+choice.Drive, []string{choice.Drive}, func(ctx context.Context) (string, error) {
			dir, err := u.Provisioner.Prepare(ctx, provision.Order{Node: choice.Drive, ID: choice.DriveID, Role: string(role)})
			if err != nil {
				return "", fault.Conflict.Wrap(err)
			}
			return dir, nil
		})
		if err != nil {
			return nil, err
		}
		return join(ctx, dir)
	})
}

func (u *Upkeep) addDrive(ctx context.Context, r admin.Addition, at config.Place) ([]string, error) {
	return u.withDrive(ctx, "disk add "+r.Drive+" as "+at.String(), r.DriveChoice, at.Role,
		func(d *config.Draft, dir string) error { return d.Add(dir, at) },
		func(ctx context.Context, dir string) ([]string, error) {
			return u.AddDisks(ctx, admin.Addition{Paths: []string{dir}, Role: r.Role, Gear: r.Gear})
		})
}

func (u *Upkeep) replaceByDrive(ctx context.Context, r admin.Replacement) ([]string, error) {
	at, known := u.placeOf(r.Old)
	if !known {
		return nil, fault.Conflict.Errorf(`%q is not one of the pool's disks: "torpor status" lists them`, r.Old)
	}
	return u.withDrive(ctx, "disk replace "+r.Old+" "+r.Drive, r.DriveChoice, at.Role,
		func(d *config.Draft, dir string) error {
			if _, listed := d.PlaceOf(r.Old); listed {
				return d.Replace(r.Old, dir)
			}
			return d.Add(dir, at)
		},
		func(ctx context.Context, dir string) ([]string, error) {
			return u.ReplaceDisk(ctx, admin.Replacement{Old: r.Old, New: dir})
		})
}

// release lets the drive of a disk that has left the pool be unplugged. The change is made whatever it warns of.
func (u *Upkeep) release(ctx context.Context, path string) (warnings []string) {
	if _, member := u.placeOf(path); member || u.Provisioner == nil {
		return nil
	}
	if err := u.Provisioner.Release(ctx, path); err != nil {
		u.log.Warn("a drive that has left the pool is not released", "disk", path, "reason", err)
		return []string{err.Error()}
	}
	return nil
}
