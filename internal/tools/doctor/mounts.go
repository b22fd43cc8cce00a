package doctor

import (
	"path/filepath"
	"slices"
	"strings"

	"torpor/internal/host/topology"
)

func within(path, dir string) bool {
	return path == dir || strings.HasPrefix(path, strings.TrimSuffix(dir, "/")+"/")
}

// awaited returns the mount point that fstab has for d, if nothing is mounted there.
func (e *exam) awaited(d member) (point string) {
	for _, entry := range e.fstab {
		if p := entry.point(); within(d.path, p) && within(p, d.MountPoint) && p != d.MountPoint && len(p) > len(point) && e.resolvesToItself(d, p) {
			point = p
		}
	}
	return point
}

// resolvesToItself rules out a mount point that is a link to where the disk is mounted.
func (e *exam) resolvesToItself(d member, point string) bool {
	return d.Device != e.system.Device || e.resolve(point) == point
}

func remount(do string, disks []member, option string) Step {
	s := step(do)
	for _, d := range disks {
		s.Commands = append(s.Commands, command("sudo mount -o remount,"+option, d.MountPoint))
	}
	s.Commands = slices.Compact(s.Commands)
	return s
}

func (e *exam) checkMounts() {
	for _, d := range where(e.disks, func(d member) bool { return d.unmounted != "" }) {
		e.report("not-mounted", Risk, []member{d}, "The disk of %s is not mounted.", step("Mount it:", command("sudo mount", d.unmounted)))
	}
	mounted := slices.Concat(e.hot(), e.cold())
	volatile := where(mounted, func(d member) bool { return d.Type == "tmpfs" || d.Type == "ramfs" })
	e.report("in-memory", Risk, volatile, "What is written to %s stays in memory, and is lost at a restart.", e.moveEach(volatile)...)

	readOnly := where(mounted, func(d member) bool { return d.has("ro") })
	e.report("read-only", Risk, readOnly, "Nothing can be written to %s. The kernel makes a filesystem read-only when it finds errors.",
		step("Look for errors, and if there are any, unmount the disk and run fsck:", "sudo dmesg --level=err,crit"),
		remount("Otherwise:", readOnly, "rw"))

	unsafe := where(mounted, func(d member) bool { return d.has("nobarrier") })
	e.report("no-barrier", Risk, unsafe, "With nobarrier on %s, a sync does not empty the drive's cache, and a power cut can lose acknowledged writes.",
		remount("Turn barriers on:", unsafe, "barrier"), e.editFstab("To keep that", unsafe, "barrier", "nobarrier", "barrier=0"))
}

func (e *exam) checkAtime() {
	disks := where(e.sleepers(), func(d member) bool { return !d.has("noatime") && !d.has("ro") })
	e.report("atime", Awake, disks, "Access times are recorded on %s, so even a read from memory can end in a write that wakes the disk.",
		remount("Turn them off:", disks, "noatime"), e.editFstab("To keep that", disks, "noatime", "atime", "relatime", "strictatime"))
}

// checkLazyInit can't name the one filesystem: a single kernel thread serves all, and only the disks know which are done.
func (e *exam) checkLazyInit() {
	if e.running["ext4lazyinit"] == "" {
		return
	}
	disks := where(e.sleepers(), func(d member) bool {
		name := filepath.Base(e.resolve("/sys/dev/block/" + d.Device))
		pause := property(e.read("/proc/fs/ext4/"+name+"/options"), "init_itable=")
		return pause != "" && pause != "0"
	})
	e.report("lazy-init", Awake, disks, "The kernel is still preparing a new ext4 filesystem, perhaps on %s. It writes every few seconds, and can take days.",
		remount("Let it finish at full speed:", disks, "init_itable=0"))
}

// checkTrim concerns shingled disks and SSDs: fstrim passes over a drive that can't discard.
func (e *exam) checkTrim() {
	if !e.exists("/etc/systemd/system/timers.target.wants/fstrim.timer") {
		return
	}
	const option = "X-fstrim.notrim"
	disks := where(e.sleepers(), func(d member) bool {
		limit := e.attribute(sysBlock(d.node()), "queue/discard_max_bytes")
		return limit != "" && limit != "0" &&
			!slices.ContainsFunc(e.fstab, func(f fstabEntry) bool { return f.point() == d.MountPoint && slices.Contains(f.options(), option) })
	})
	e.report("fstrim", Note, disks, "fstrim.timer wakes %s once a week. Trimming keeps a shingled disk fast, so that may be worth it.",
		e.editFstab("If not", disks, option))
}

func (e *exam) checkSwap() {
	for _, d := range e.sleepers() {
		if swaps := d.tenants(topology.Swap); len(swaps) > 0 {
			e.report("swap", Awake, []member{d}, "The system swaps to the device of %s, so it is never spun down.",
				step("Turn that swap off, and take it out of /etc/fstab:", command("sudo swapoff", swaps...)))
		}
	}
}
