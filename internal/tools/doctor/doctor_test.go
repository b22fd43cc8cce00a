package doctor_test

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/pool"
)

func TestEachCheckFiresAndClears(t *testing.T) {
	type change = func(*machine)
	mounting := func(point, part, options string) change { return func(m *machine) { m.mount(point, part, options) } }
	moving := func(point, part string) change { return mounting(point, part, "rw,noatime") }
	writing := func(path, text string) change { return func(m *machine) { m.write(path, text) } }
	removing := func(path string) change { return func(m *machine) { m.remove(path) } }
	reporting := func(disks ...admin.Disk) change { return func(m *machine) { m.server = &admin.Status{Disks: disks} } }
	both := func(a, b change) change { return func(m *machine) { a(m); b(m) } }
	sharing := func(files config.Files) change {
		return func(m *machine) {
			m.cfg.Files = files
			m.write("/dev/fuse", "")
			m.write("/etc/group", "torpor-files:x:9:\n")
			m.write("/usr/sbin/smbd", "")
		}
	}
	replace := func(path string) string { return "torpor disk replace " + path + " /mnt/NEW --config /box/torpor.toml" }
	const cold, smart = " [/box/d1 /box/d2 /box/p1]", "E:ID_SERIAL=WD \"1\"\nE:ID_ATA_FEATURE_SET_SMART=1\n"
	group := fmt.Sprint(os.Getegid())

	for _, test := range []struct {
		want, fix   string
		spoil, mend change
	}{
		{"awake atime [/box/d1]", "sudo mount -o remount,noatime /box/d1\nUUID=1 /box/d1/ ext4 nofail,noatime 0 2",
			both(mounting(d1, "sdd1", "rw,relatime"), writing("/etc/fstab", "#UUID=0 /box/d1 xfs ro\nUUID=1\t/box/d1/ ext4 relatime,nofail 0 2\n")), moving(d1, "sdd1")},
		{"awake lazy-init [/box/d2]", "sudo mount -o remount,init_itable=0 /box/d2",
			both(writing("/proc/7/comm", "ext4lazyinit\n"), writing("/proc/fs/ext4/sde1/options", "rw\ninit_itable=10\n")),
			writing("/proc/fs/ext4/sde1/options", "rw\ninit_itable=0\n")},
		{"awake udisks [/box/d1]", `ENV{ID_SERIAL}=="WD??1?", ENV{ID_ATA_SMART_ACCESS}="none"`,
			both(writing("/proc/7/comm", "udisksd\n"), writing("/run/udev/data/b8:48", smart)),
			writing("/run/udev/data/b8:48", smart+"E:ID_ATA_SMART_ACCESS=none\n")},
		{"awake drivetemp [/box/p1]", "sudo modprobe -r drivetemp",
			writing("/sys/block/sdf/device/hwmon/hwmon3/name", "drivetemp\n"), removing("/sys/block/sdf/device/hwmon")},
		{"awake uas [/box/d1]", "'options usb-storage quirks=0bc2:ab38:u,152d:0578:u'", func(m *machine) {
			m.write("/sys/bus/usb/drivers/uas/bind", "")
			m.link("/sys/devices/sdd-port/interface/driver", "/sys/bus/usb/drivers/uas")
			m.write("/sys/devices/sdd-port/idVendor", "0bc2\n")
			m.write("/sys/devices/sdd-port/idProduct", "ab38\n")
			m.write("/sys/module/usb_storage/parameters/quirks", "152d:0578:u\n")
		}, removing("/sys/devices/sdd-port/interface/driver")},
		{"note fstrim [/box/d1]", "UUID=1 /box/d1 ext4 noatime,X-fstrim.notrim", func(m *machine) {
			m.write("/etc/systemd/system/timers.target.wants/fstrim.timer", "")
			m.write("/sys/block/sdd/queue/discard_max_bytes", "4096\n")
			m.write("/sys/block/sde/queue/discard_max_bytes", "0\n")
			m.write("/etc/fstab", "UUID=1 /box/d1 ext4 noatime\n")
		}, writing("/etc/fstab", "UUID=1 /box/d1 ext4 noatime,X-fstrim.notrim\n")},
		{"awake swap [/box/d1]", "sudo swapoff /dev/sdd2", writing("/proc/swaps", "Filename Type\n/dev/sdd2 partition 1 0 -2\n"), removing("/proc/swaps")},
		{"awake other-mounts [/box/d1]", "sudo umount /box/films", moving("/box/films", "sdd2"), moving("/box/films", "sdg1")},
		{"risk hot-and-cold [/box/d1 /box/h1]", replace(d1), moving(d1, "sdb2"), moving(d1, "sdg1")},
		{"risk gear-shares [/box/d1 /box/p1]", replace(p1), moving(p1, "sdd2"), moving(p1, "sdg1")},
		{"awake gears-share [/box/d1 /box/d3]", replace("/box/d3"), func(m *machine) {
			m.cfg.Gears = append(m.cfg.Gears, pool.GearPaths{Data: []string{"/box/d3"}})
			m.mount("/box/d3", "sdd2", "rw,noatime")
		}, moving("/box/d3", "sdg1")},
		{"risk hot-disks-share [/box/h1 /box/h2]", replace(h2), moving(h2, "sdb2"), moving(h2, "sdg1")},
		{"risk one-hot-disk [/box/h1]", "torpor disk add --hot /mnt/NEW",
			func(m *machine) { m.cfg.Hot.Disks = []string{h1} }, func(m *machine) { m.cfg.Hot.Disks = []string{h1, h2} }},
		{"note small-parity [/box/p1]", replace(p1), writing("/sys/block/sdf/sdf1/size", "4000000000\n"), writing("/sys/block/sdf/sdf1/size", "7990000000\n")},
		{"note small-parity [/box/p1]", replace(p1),
			reporting(admin.Disk{Path: d1, CapacityBytes: 100}, admin.Disk{Path: d2, CapacityBytes: 200}, admin.Disk{Path: p1, CapacityBytes: 100}), reporting()},
		{"risk not-mounted [/box/d1]", "sudo mount /box/d1",
			both(func(m *machine) { delete(m.mounts, d1) }, writing("/etc/fstab", "UUID=0 / ext4\nUUID=1 /box/d1 ext4 noatime\n")), moving(d1, "sdd1")},
		{"risk on-system [/box/d1]", replace(d1), func(m *machine) { delete(m.mounts, d1) }, moving(d1, "sdd1")},
		{"awake on-system [/box/d1]", replace(d1), moving(d1, "sda2"), moving(d1, "sdd1")},
		{"awake not-one-device [/box/d1]", replace(d1), func(m *machine) { m.mounts[d1] = "0:50 / /box/d1 rw - nfs nas:/ rw" }, moving(d1, "sdd1")},
		{"risk in-memory [/box/h2]", replace(h2), func(m *machine) { m.mounts[h2] = "0:50 / /box/h2 rw - tmpfs tmpfs rw" }, moving(h2, "sdc1")},
		{"risk read-only [/box/d1]", "remount,rw /box/d1", mounting(d1, "sdd1", "ro,relatime"), moving(d1, "sdd1")},
		{"risk no-barrier [/box/h1]", "remount,barrier /box/h1", mounting(h1, "sdb1", "rw,nobarrier"), moving(h1, "sdb1")},
		{"note driver" + cold, `driver = "auto"`, func(m *machine) { m.cfg.Power.Driver = "none" }, func(m *machine) { m.cfg.Power.Driver = "auto" }},
		{"risk trial [/box/h1 /box/h2 /box/d1 /box/d2 /box/p1]", "torpor init",
			func(m *machine) { m.cfg.Power.Driver, m.mounts = "simulated", nil },
			func(m *machine) { m.cfg.Power.Driver, m.mounts = "auto", newMachine(m.t).mounts }},
		{"awake capability" + cold, "sudo setpriv --reuid 7001 --regid 7002 --groups " + strings.Join(slices.Sorted(slices.Values([]string{"7002", group})), ",") +
			" --inh-caps +sys_rawio --ambient-caps +sys_rawio torpor serve",
			func(m *machine) { m.process("self", "", noCapability) }, func(m *machine) { m.process("self", group, rawIO) }},
		{"awake capability" + cold, "SupplementaryGroups=" + group + " AmbientCapabilities=CAP_SYS_RAWIO | sudo tee -a /etc/systemd/system/torpor.service.d/disks.conf",
			func(m *machine) { m.serve(noCapability) }, func(m *machine) { m.process("900", group, rawIO) }},
		{"awake capability" + cold, "", writing("/proc/self/uid_map", "0 1000 1\n"), writing("/proc/self/uid_map", "  0  0  4294967295\n")},
		{"awake device-access" + cold, "SupplementaryGroups=" + group, func(m *machine) { m.serve(rawIO) }, func(m *machine) { m.process("900", group, rawIO) }},
		{"awake device-mode [/box/d2]", "sudo chmod g+r /dev/sde", func(m *machine) {
			m.process("self", group, rawIO)
			must(m.t, os.Chmod(m.root+"/dev/sde", 0o600))
		}, writing("/dev/sde", "")},
		{"awake device-hidden [/box/d2]", "--device /dev/sde", removing("/dev/sde"), writing("/dev/sde", "")},
		{"awake server-problem [/box/d2]", "torpor sleep /box/d2",
			reporting(admin.Disk{Path: d2, Health: "ok", Problem: "it still spins after the standby command"}), reporting(admin.Disk{Path: d2, Health: "ok"})},
		{"risk disk-health [/box/d2]", "torpor disk replace /box/d2 --config", reporting(admin.Disk{Path: d2, Health: "failed", Problem: "I/O error"}), reporting()},
		{"risk smart [/box/d2]", replace(d2),
			reporting(admin.Disk{Path: d2, SMART: &admin.SMART{Warnings: []admin.HealthWarning{{Critical: true, Text: "it is failing"}}}}), reporting()},
		{"note fuse []", "modprobe fuse", both(sharing(config.Files{Mount: "/srv"}), removing("/dev/fuse")), writing("/dev/fuse", "")},
		{"note mount-group []", "groupadd", both(sharing(config.Files{Mount: "/srv"}), writing("/etc/group", "not-torpor-files:x:9:\n")), writing("/etc/group", "torpor-files:x:9:\n")},
		{"note samba []", "apt install samba", both(sharing(config.Files{SMB: ":445"}), removing("/usr/sbin/smbd")), writing("/usr/sbin/smbd", "")},
		{"note samba-port []", "disable --now smbd", both(sharing(config.Files{SMB: ":445"}), writing("/etc/systemd/system/multi-user.target.wants/smbd.service", "")),
			sharing(config.Files{SMB: ":4445"})},
		{"note webdav-plain []", "generate = true", sharing(config.Files{WebDAV: ":9002"}), sharing(config.Files{WebDAV: "[::1]:9002"})},
		{"note incomplete []", "sudo torpor doctor", writing("/etc/fstab/unreadable", ""), removing("/etc/fstab")},
	} {
		t.Run(strings.Fields(test.want)[1], func(t *testing.T) {
			m := newMachine(t)
			test.spoil(m)
			fix := strings.Join(fixOf(m.expect(test.want)), "\n")
			if !strings.Contains(fix, test.fix) {
				t.Errorf("the fix is\n%s\nwant it to have\n%s", fix, test.fix)
			}
			test.mend(m)
			m.expectNothing()
		})
	}
}

// The printed commands are run, and must leave the owner's other settings as they were.
func TestConfigsOfOtherPrograms(t *testing.T) {
	const all = "/box/d1 /box/d2 /box/p1"
	for _, test := range []struct{ program, before, disks, after string }{
		{"smartd", "", all, "DEVICESCAN -a -n standby,q\n"},
		{"smartd", "DEVICESCAN -d removable -n standby -m root\n/dev/sdd\n", "", ""},
		{"smartd", "# -n standby\nDEVICESCAN -m me # -n standby", all, "# -n standby\nDEVICESCAN -n standby,q -m me # -n standby"},
		{"smartd", "DEVICESCAN -a \\ # more\n -n idle,5\n", "", ""},
		{"smartd", "DEVICESCAN\\\n#\n -n standby\n", all, "DEVICESCAN -n standby,q\\\n#\n -n standby\n"},
		{"smartd", "DEFAULT -n standby\n/dev/sdd\nDEFAULT -a\n/dev/sde\n/dev/sda\n", d2, "DEFAULT -n standby\n/dev/sdd\nDEFAULT -a\n/dev/sde -n standby,q\n/dev/sda\n"},
		{"smartd", "/dev/disk/by-id/one \\\n -n sleep,q\n/dev/sde -d ignore\nDEVICESCAN\n", d1 + " " + p1,
			"/dev/disk/by-id/one \\\n -n standby,q\n/dev/sde -d ignore\nDEVICESCAN -n standby,q\n"},
		{"updatedb", "", all, "\nPRUNEPATHS=\"" + all + "\"\n"},
		{"updatedb", "#PRUNEPATHS=\"/box\"\n PRUNEPATHS = \"/box/d /box/d1 /box/d2/\" # x\n", d2 + " " + p1,
			"#PRUNEPATHS=\"/box\"\n PRUNEPATHS = \"/box/d2 /box/p1 /box/d /box/d1 /box/d2/\" # x\n"},
		{"updatedb", `PRUNEPATHS="/tmp /box"`, "", ""},
		{"updatedb", `PRUNEFS="NFS EXT4"`, "", ""},
		{"updatedb", `PRUNENAMES=".git box"`, "", ""},
	} {
		t.Run(test.program, func(t *testing.T) {
			m, file := newMachine(t), "/etc/"+test.program+".conf"
			m.write("/etc/fstab", "")
			m.link("/dev/disk/by-id/one", "/dev/sdd")
			if test.before != "" {
				m.write(file, test.before)
			}
			m.expectNothing() // A config without its program does no harm.
			m.start(test.program)
			m.write("/usr/bin/"+test.program, "")
			if test.disks != "" {
				m.paste(m.expect("awake " + test.program + " [" + test.disks + "]"))
				if after, _ := os.ReadFile(m.root + file); string(after) != test.after {
					t.Errorf("the fix made %q, want %q", after, test.after)
				}
			}
			m.expectNothing()
		})
	}
}

func TestPathsStayText(t *testing.T) {
	for _, path := range []string{"/box/x/it's $(echo a) `echo b` \\ %s !", "/box/a&b|c;'", "/box/x/line\nbreak\x1b[2J'\\1", "/box/été*"} {
		m := newMachine(t)
		m.cfg.Gears[0].Data[0] = path
		delete(m.mounts, d1)
		m.mount(path, "sdd1", "rw")
		finding := m.expect("awake atime [" + path + "]")
		line := fixOf(finding)[0]
		out, err := exec.Command("bash", "-c", `sudo() { printf '<%s>' "$@"; }; `+line).Output()
		if err != nil || string(out) != "<mount><-o><remount,noatime><"+path+">" || strings.ContainsAny(line, "\n\x1b") || !strings.Contains(finding.Problem, path) {
			t.Errorf("%q gave the words %q, %v", line, out, err)
		}

		m.mount(path, "sdd1", "rw,noatime")
		m.write("/usr/bin/updatedb", "")
		m.write("/etc/updatedb.conf", `PRUNEPATHS="/box/d2 /box/p1"`)
		m.paste(m.expect("awake updatedb [" + path + "]"))
		m.expectNothing()
	}
}
