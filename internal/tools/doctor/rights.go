package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// process is the one that would send the power commands; see proc_pid_status(5).
type process struct {
	dir, name           string
	uid, gid            string
	groups              []string
	effective, bounding uint64
	// confined means that it is in a user namespace, whose capabilities don't count for a device.
	confined bool
	// unit is its systemd service, if it has one.
	unit string
}

func (p process) can(capability int) bool { return !p.confined && p.effective&(1<<capability) != 0 }

// serverProcess finds the server by its lock on a hot disk; see proc_locks(5).
func (e *exam) serverProcess() string {
	locks := e.read("/proc/locks")
	for _, d := range e.hot() {
		var major, minor int
		var dir unix.Stat_t
		if _, err := fmt.Sscanf(d.Device, "%d:%d", &major, &minor); err != nil || unix.Stat(e.at(d.path), &dir) != nil {
			continue
		}
		for line := range strings.Lines(locks) {
			if f := strings.Fields(line); len(f) > 5 && f[1] == "FLOCK" && f[5] == fmt.Sprintf("%02x:%02x:%d", major, minor, dir.Ino) {
				return "/proc/" + f[4]
			}
		}
	}
	return ""
}

func (e *exam) readProcess() (process, bool) {
	p := process{dir: e.serverProcess(), name: "The server"}
	if p.dir == "" {
		if e.served {
			return p, false // It is in another container, and reports its own problems.
		}
		p.dir, p.name = "/proc/self", "A server started like this command"
	}
	status := e.read(p.dir + "/status")
	uids, gids := strings.Fields(property(status, "Uid:")), strings.Fields(property(status, "Gid:"))
	if len(uids) < 4 || len(gids) < 4 {
		e.unread = append(e.unread, errors.New(p.dir+"/status names no user"))
		return p, false
	}
	p.uid, p.gid, p.groups = uids[3], gids[3], strings.Fields(property(status, "Groups:"))
	p.effective, _ = strconv.ParseUint(property(status, "CapEff:"), 16, 64)
	p.bounding, _ = strconv.ParseUint(property(status, "CapBnd:"), 16, 64)
	ids := strings.Join(strings.Fields(e.read(p.dir+"/uid_map")), " ")
	p.confined = ids != "" && ids != "0 0 4294967295"
	if group := property(e.read(p.dir+"/cgroup"), "0::/system.slice/"); strings.HasSuffix(group, ".service") && p.dir != "/proc/self" {
		p.unit = filepath.Base(group)
	}
	return p, true
}

// node describes a drive's node as p sees it. It opens nothing, since that wakes some disks.
func (e *exam) node(p process, drive string) (fs.FileInfo, error) {
	if _, err := os.Stat(e.at(p.dir + "/root/dev")); err == nil {
		drive = p.dir + "/root" + drive
	}
	return os.Stat(e.at(drive))
}

// lacksGroup returns the group that p must join to read a node, if it can't.
func (p process) lacksGroup(node fs.FileInfo) (group string) {
	owner := node.Sys().(*syscall.Stat_t)
	group, bit := fmt.Sprint(owner.Gid), fs.FileMode(0o004)
	if fmt.Sprint(owner.Uid) == p.uid {
		bit = 0o400
	} else if group == p.gid || slices.Contains(p.groups, group) {
		bit = 0o040
	}
	if node.Mode()&bit != 0 || p.can(unix.CAP_DAC_OVERRIDE) || p.can(unix.CAP_DAC_READ_SEARCH) {
		return ""
	}
	return group
}

func (e *exam) checkRights() {
	if !e.drivesDisks() || len(e.sleepers()) == 0 {
		return
	}
	p, ok := e.readProcess()
	if !ok {
		return
	}
	var hidden, private, closed, mute []member
	var groups, devices, nodes []string
	for _, d := range e.sleepers() {
		if node, err := e.node(p, d.node()); err != nil {
			hidden, devices = append(hidden, d), append(devices, "--device", d.node())
		} else if group := p.lacksGroup(node); group != "" && node.Mode()&0o040 == 0 {
			private, nodes = append(private, d), append(nodes, d.node())
		} else if group != "" {
			closed, groups = append(closed, d), append(groups, group)
		}
		// SCSI's own power commands need no capability.
		device := sysBlock(d.node()) + "/device"
		sas := e.exists(device+"/sas_address") && e.attribute(device, "vendor") != "ATA"
		if !p.can(unix.CAP_SYS_RAWIO) && !sas && e.cfg.Power.Driver != "scsi" {
			mute = append(mute, d)
		}
	}
	slices.Sort(groups)
	groups = slices.Compact(groups)

	show := Step{Do: "Give its container the devices, with these options:", Lines: []string{strings.TrimSpace(command("", devices...))}}
	if p.unit != "" {
		show = p.dropIn("PrivateDevices=no")
	}
	e.report("device-hidden", Awake, hidden, p.name+" can't see the device of %s, so it can't spin it down.", show)
	e.report("device-mode", Awake, private, "Only its owner may open the device of %s, so Torpor can't spin it down.",
		step("Give it to the group disk, as udev normally does at each boot, and run this check again:",
			command("sudo chgrp disk", nodes...), command("sudo chmod g+r", nodes...)))
	grant := e.grant(p, groups, len(mute) > 0)
	if len(mute) > 0 {
		also := ""
		if len(closed) > 0 {
			also = " and may not open the device"
		}
		e.report("capability", Awake, where(e.sleepers(), func(d member) bool { return d.in(mute) || d.in(closed) }),
			p.name+" lacks CAP_SYS_RAWIO"+also+", so it can't spin down %s.", grant)
	} else {
		e.report("device-access", Awake, closed, p.name+" may not open the device of %s, so it can't spin it down.", grant)
	}
}

// grant gives the rights to the server alone. setcap would give them to whoever runs the program.
func (e *exam) grant(p process, groups []string, rawIO bool) Step {
	switch {
	case p.confined:
		return step("Capabilities in a user namespace, such as a rootless container's, don't reach a disk: run the server outside it.")
	case p.unit != "":
		var settings []string
		if len(groups) > 0 {
			settings = append(settings, "SupplementaryGroups="+strings.Join(groups, " "))
		}
		if rawIO {
			settings = append(settings, "AmbientCapabilities=CAP_SYS_RAWIO")
		}
		// This adds to a bounding set that the unit has, but would narrow one that it has not.
		if rawIO && p.bounding&(1<<unix.CAP_SYS_RAWIO) == 0 {
			settings = append(settings, "CapabilityBoundingSet=CAP_SYS_RAWIO")
		}
		return p.dropIn(settings...)
	case rawIO && p.bounding&(1<<unix.CAP_SYS_RAWIO) == 0:
		return Step{Do: "Start its container with this option:", Lines: []string{"--cap-add SYS_RAWIO"}}
	}
	all := strings.Join(slices.Compact(slices.Sorted(slices.Values(slices.Concat([]string{p.gid}, p.groups, groups)))), ",")
	return step("Start the server with those rights, as the same user:",
		command("sudo setpriv --reuid", p.uid, "--regid", p.gid, "--groups", all)+" --inh-caps +sys_rawio --ambient-caps +sys_rawio "+e.withoutSudo("serve"))
}

func (p process) dropIn(settings ...string) Step {
	dir := "/etc/systemd/system/" + p.unit + ".d"
	return step("Give its service the rights, and restart it:", command("sudo mkdir -p", dir),
		writeLines("tee -a", dir+"/disks.conf", append([]string{"[Service]"}, settings...)...),
		"sudo systemctl daemon-reload", command("sudo systemctl restart", p.unit))
}
