package doctor

import (
	"slices"

	"torpor/internal/admin"
	"torpor/internal/host/topology"
)

// member is one of the pool's disks.
type member struct {
	topology.Volume
	path   string
	gear   int // from 1, or 0 for a hot disk
	parity bool
	// unmounted is where its disk belongs but is not. Volume then describes what lies below.
	unmounted string
	// status is zero if no server runs.
	status admin.Disk
}

func (d member) has(option string) bool { return slices.Contains(d.Options, option) }

func (d member) in(disks []member) bool {
	return slices.ContainsFunc(disks, func(o member) bool { return o.path == d.path })
}

func (d member) shares(o member) bool {
	return d.Device == o.Device || slices.ContainsFunc(d.Drives, func(drive topology.Drive) bool { return slices.Contains(o.Drives, drive) })
}

// node is the drive of a disk that has only one.
func (d member) node() string { return d.Drives[0].Node }

// tenants returns the paths of one kind of thing on the disk's drives.
func (d member) tenants(kind topology.TenantKind) (paths []string) {
	for _, t := range d.Tenants {
		if t.Kind == kind {
			paths = append(paths, t.Path)
		}
	}
	return paths
}

func where(disks []member, wanted func(member) bool) []member {
	return slices.DeleteFunc(slices.Clone(disks), func(d member) bool { return !wanted(d) })
}

// gear, hot and cold leave out the disks that are not mounted, of which nothing more can be told.
func (e *exam) gear(n int) []member {
	return where(e.disks, func(d member) bool { return d.gear == n && d.unmounted == "" })
}

func (e *exam) hot() []member { return e.gear(0) }

func (e *exam) cold() []member {
	return where(e.disks, func(d member) bool { return d.gear > 0 && d.unmounted == "" })
}

// sleepers are the cold disks on one drive that need not be always on.
func (e *exam) sleepers() []member {
	return where(e.cold(), func(d member) bool {
		return len(d.Drives) == 1 && len(d.tenants(topology.System)) == 0 && len(d.tenants(topology.HotDisk)) == 0
	})
}

// drivesDisks reports whether Torpor needs the devices itself. An owner's command may get at them in any way.
func (e *exam) drivesDisks() bool {
	power := e.cfg.Power
	return power.Driver == "ata" || power.Driver == "scsi" || power.Standby == "" && (power.Driver == "auto" || power.Driver == "command")
}

func (e *exam) survey(server *admin.Status) error {
	layout, err := topology.Machine{Root: e.root}.Layout(e.cfg.Hot.Disks)
	if err != nil {
		return err
	}
	if e.system.Volume, err = layout.Describe("/"); err != nil {
		return err
	}
	for _, path := range e.cfg.Hot.Disks {
		e.disks = append(e.disks, member{path: path})
	}
	for i, gear := range e.cfg.Gears {
		for column, path := range slices.Concat(gear.Data, gear.Parity) {
			e.disks = append(e.disks, member{path: path, gear: i + 1, parity: column >= len(gear.Data)})
		}
	}
	for i := range e.disks {
		d := &e.disks[i]
		if d.Volume, err = layout.Describe(d.path); err != nil {
			return err
		}
		d.unmounted = e.awaited(*d)
		if server != nil {
			d.status = statusOf(server.Disks, d.path)
		}
	}
	return nil
}

func statusOf(disks []admin.Disk, path string) admin.Disk {
	if i := slices.IndexFunc(disks, func(d admin.Disk) bool { return d.Path == path }); i >= 0 {
		return disks[i]
	}
	return admin.Disk{}
}
