package doctor

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// oddInRule matches what could end a udev rule's string, or be taken for a pattern.
var oddInRule = regexp.MustCompile(`[^A-Za-z0-9_.:#+=@-]`)

// checkUdisks goes by udev's database, which shows what the rules came to, wherever they are written.
func (e *exam) checkUdisks() {
	if e.running["udisksd"] == "" {
		return
	}
	var rules, drives []string
	disks := where(e.sleepers(), func(d member) bool {
		known := e.read("/run/udev/data/b" + e.attribute(sysBlock(d.node()), "dev"))
		if property(known, "E:ID_ATA_FEATURE_SET_SMART=") != "1" || property(known, "E:ID_ATA_SMART_ACCESS=") == "none" {
			return false
		}
		match := `KERNEL=="` + filepath.Base(d.node()) + `"`
		if serial := property(known, "E:ID_SERIAL="); serial != "" { // The kernel's name can change at the next boot.
			match = `ENV{ID_SERIAL}=="` + oddInRule.ReplaceAllString(serial, "?") + `"`
		}
		rules = append(rules, `SUBSYSTEM=="block", `+match+`, ENV{ID_ATA_SMART_ACCESS}="none"`)
		drives = append(drives, d.node())
		return true
	})
	e.report("udisks", Awake, disks, "udisks asks %s for SMART data every 10 minutes, which wakes some disks and keeps others from resting.",
		step("Have it leave them alone. The last command wakes them once:",
			writeLines("tee -a", "/etc/udev/rules.d/69-torpor.rules", rules...), "sudo udevadm control --reload", command("sudo udevadm trigger", drives...)))
}

// checkDrivetemp reads the sensor's name, never its temperature, which is a command to the disk.
func (e *exam) checkDrivetemp() {
	disks := where(e.sleepers(), func(d member) bool {
		sensors := sysBlock(d.node()) + "/device/hwmon"
		return slices.ContainsFunc(e.list(sensors), func(s string) bool { return e.attribute(sensors, s, "name") == "drivetemp" })
	})
	e.report("drivetemp", Awake, disks, "The drivetemp module lets any monitoring program ask %s for its temperature, which keeps some disks awake.",
		step("Unload it, and take it out of /etc/modules and /etc/modules-load.d if it is there:",
			"sudo modprobe -r drivetemp", writeLines("tee", "/etc/modprobe.d/torpor-drivetemp.conf", "blacklist drivetemp")))
}

// checkBridges finds Seagate's USB enclosures, to which the kernel's uas driver passes no ATA command.
func (e *exam) checkBridges() {
	const seagate = "0bc2"
	var quirks []string
	disks := where(e.sleepers(), func(d member) bool {
		for dir := e.resolve(sysBlock(d.node())); dir != "/"; dir = filepath.Dir(dir) {
			if usb := filepath.Dir(dir); filepath.Base(e.resolve(dir+"/driver")) == "uas" && e.attribute(usb, "idVendor") == seagate {
				quirks = append(quirks, seagate+":"+e.attribute(usb, "idProduct")+":u")
				return true
			}
		}
		return false
	})
	// The option has one value, so it must repeat the quirks that are in force.
	quirks = append(quirks, strings.FieldsFunc(e.attribute("/sys/module/usb_storage/parameters/quirks"), func(r rune) bool { return r == ',' })...)
	slices.Sort(quirks)
	list := strings.Join(slices.Compact(quirks), ",")
	e.report("uas", Awake, disks, "The uas driver blocks ATA commands to the Seagate USB enclosure of %s, so standby and SMART may not work.",
		step("Use the usb-storage driver, then rebuild the initramfs and restart:", writeLines("tee", "/etc/modprobe.d/torpor-uas.conf", "options usb-storage quirks="+list)),
		Step{Do: "If usb-storage is built into the kernel, add this to the kernel's command line instead:", Lines: []string{"usb-storage.quirks=" + list}})
}

func (e *exam) checkDriver() {
	if driver := e.cfg.Power.Driver; driver == "none" || driver == "simulated" {
		e.report("driver", Note, e.sleepers(), `With driver = "`+driver+`", Torpor never stops %s.`,
			Step{Do: "Under [power] in " + e.cfg.Path + ", write this, and restart the server:", Lines: []string{`driver = "auto"`}})
	}
}
