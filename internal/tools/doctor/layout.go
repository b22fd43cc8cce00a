package doctor

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/dustin/go-humanize"

	"torpor/internal/host/topology"
)

// newDisk stands in a command for a disk that the owner has yet to mount.
const newDisk = "/mnt/NEW"

const mountNewDisk = "Mount an empty disk at, say, " + newDisk + ", and with the server running"

func (e *exam) moveAway(d member) Step {
	return step(mountNewDisk+" move "+d.path+" to it:", e.torpor("disk replace", d.path, newDisk))
}

func (e *exam) moveEach(disks []member) (steps []Step) {
	for _, d := range disks {
		steps = append(steps, e.moveAway(d))
	}
	return steps
}

// trial reports a pool that only pretends to have disks, for which every other finding about them would be a repeat.
func (e *exam) trial() bool {
	if e.cfg.Power.Driver != "simulated" || slices.ContainsFunc(e.disks, func(d member) bool { return d.Device != e.disks[0].Device }) {
		return false
	}
	e.report("trial", Risk, e.disks,
		"This is a trial set-up: its disks are simulated by directories on one filesystem, so it protects nothing and saves no energy.",
		step("For data that matters, mount real disks and make a pool of them, with your own paths:",
			"torpor init --config torpor.toml --hot /mnt/ssd1,/mnt/ssd2 --data /mnt/d1,/mnt/d2 --parity /mnt/p1"))
	return true
}

// sharing groups the disks that have a drive in common with another of them.
func sharing(disks []member) (groups [][]member) {
	for rest := slices.Clone(disks); len(rest) > 0; {
		group := []member{rest[0]}
		rest = rest[1:]
		for i := 0; i < len(group); i++ {
			shares := group[i].shares
			group = append(group, where(rest, shares)...)
			rest = slices.DeleteFunc(rest, shares)
		}
		if len(group) > 1 {
			groups = append(groups, group)
		}
	}
	return groups
}

func (e *exam) checkHot() {
	if len(e.cfg.Hot.Disks) == 1 {
		e.report("one-hot-disk", Risk, e.disks[:1], "The only hot disk is %s. If it fails, the writes that are not yet reclaimed are lost.",
			step(mountNewDisk+" add it:", e.torpor("disk add --hot", newDisk)))
	}
	for _, group := range sharing(e.hot()) {
		e.report("hot-disks-share", Risk, group, "The hot disks %s are on one device, so their copies of the journal fail together.",
			e.moveEach(group[1:])...)
	}
}

func (e *exam) checkCold() {
	for gear := range e.cfg.Gears {
		for _, group := range sharing(e.gear(gear + 1)) {
			e.report("gear-shares", Risk, group,
				fmt.Sprintf("One device holds %%s, so one failure costs gear %d these %d disks at once.", gear+1, len(group)),
				e.moveEach(group[1:])...)
		}
	}
	for _, group := range sharing(e.cold()) {
		if slices.ContainsFunc(group, func(d member) bool { return d.gear != group[0].gear }) {
			e.report("gears-share", Awake, group, "One device holds %s, of different gears, so it is never spun down.", e.moveEach(group[1:])...)
		}
	}
	for _, d := range e.cold() {
		one := []member{d}
		hot := where(e.hot(), d.shares)
		strangers := slices.DeleteFunc(d.tenants(topology.OtherMount), func(point string) bool {
			return slices.ContainsFunc(e.disks, func(o member) bool { return o.MountPoint == point })
		})
		switch {
		case d.Device == e.system.Device:
			e.report("on-system", Risk, one, "The cold disk %s is a directory of the system's filesystem: it never sleeps, and fails with the system.",
				step("If it has a disk that is not mounted, find that, add it to /etc/fstab and mount it:", "lsblk -o NAME,SIZE,FSTYPE,UUID,MOUNTPOINT"),
				e.moveAway(d))
		case len(hot) > 0:
			e.report("hot-and-cold", Risk, append(one, hot...), "One device holds the cold and hot disks %s: it never sleeps, and they fail together.", e.moveAway(d))
		case len(d.tenants(topology.System)) > 0 || len(d.tenants(topology.ZFSMember)) > 0:
			e.report("on-system", Awake, one, "The cold disk %s shares its device with the system or a ZFS pool, so it is never spun down.", e.moveAway(d))
		case len(d.Drives) != 1 && e.drivesDisks():
			e.report("not-one-device", Awake, one,
				fmt.Sprintf("The cold disk %%s is on %d block devices that Torpor can find, and only a disk on exactly one is spun down.", len(d.Drives)), e.moveAway(d))
		case len(strangers) > 0:
			fix := step("Move what is there to another disk, then take it out of /etc/fstab, and stop using it:")
			for _, point := range strangers {
				fix.Commands = append(fix.Commands, command("sudo umount", point))
			}
			e.report("other-mounts", Awake, one, "The device of %s holds other filesystems, and any use of them wakes it.", fix)
		}
	}
}

// checkParity compares the sizes from one source only, since a filesystem is smaller than its device.
func (e *exam) checkParity() {
	for gear := range e.cfg.Gears {
		disks := e.gear(gear + 1)
		size := func(d member) int64 { return d.status.CapacityBytes }
		if slices.ContainsFunc(disks, func(d member) bool { return size(d) == 0 }) {
			size = func(d member) int64 {
				sectors, _ := strconv.ParseInt(e.attribute("/sys/dev/block", d.Device, "size"), 10, 64)
				return sectors * 512
			}
		}
		var largest int64
		for _, d := range where(disks, func(d member) bool { return !d.parity }) {
			largest = max(largest, size(d))
		}
		// Disks that are sold as one size differ a little.
		for _, d := range where(disks, func(d member) bool { return d.parity && size(d) > 0 && size(d) < largest-largest/50 }) {
			e.report("small-parity", Note, []member{d},
				fmt.Sprintf("The parity disk %%s has %s, so no data disk of gear %d can hold more, though the largest has %s.",
					humanize.IBytes(uint64(size(d))), gear+1, humanize.IBytes(uint64(largest))),
				e.moveAway(d))
		}
	}
}
