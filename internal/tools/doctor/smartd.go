package doctor

import (
	"fmt"
	"slices"
	"strings"
)

// smartdEntry is a device, or DEVICESCAN, with its directives; see smartd.conf(5).
type smartdEntry struct {
	name string
	line int
	// mode is the power mode of -n. modeLine is where the entry itself gives it, or 0.
	mode     string
	modeLine int
	ignored  bool
}

func (s smartdEntry) wakes() bool { return !s.ignored && s.mode != "standby" && s.mode != "idle" }

// parseSmartd returns the entries up to DEVICESCAN, after which smartd reads no further.
func parseSmartd(text string) (entries []smartdEntry) {
	var defaults, entry smartdEntry
	var previous string
	for i, line := range strings.Split(text+"\n", "\n") {
		line, _, _ = strings.Cut(line, "#")
		line, continued := strings.CutSuffix(strings.TrimSpace(line), `\`)
		for _, word := range strings.Fields(line) {
			switch {
			case entry.name == "" && word == "DEFAULT":
				entry = smartdEntry{name: word}
			case entry.name == "":
				entry = smartdEntry{name: word, line: i + 1, mode: defaults.mode, ignored: defaults.ignored}
			case previous == "-n":
				entry.mode, _, _ = strings.Cut(word, ",")
				entry.modeLine = i + 1
			case previous == "-d" && word == "ignore":
				entry.ignored = true
			}
			previous = word
		}
		if continued || entry.name == "" {
			continue
		}
		if entry.name == "DEFAULT" {
			defaults = entry
		} else if entries = append(entries, entry); entry.name == "DEVICESCAN" {
			break
		}
		entry = smartdEntry{}
	}
	return entries
}

// edit returns a sed script that changes nothing else, so that the owner's alerts stay.
func (s smartdEntry) edit() string {
	if s.modeLine > 0 {
		return fmt.Sprintf(`%ds/(^|[[:space:]])(never|sleep)\b/\1standby/g`, s.modeLine)
	}
	return fmt.Sprintf(`%ds/[^[:space:]\\#]+/& -n standby,q/`, s.line)
}

func (e *exam) smartdConfig(process string) string {
	arguments := strings.Split(e.read(process+"/cmdline"), "\x00")
	for i, argument := range arguments {
		if file, ok := strings.CutPrefix(argument, "--configfile="); ok {
			return file
		}
		if (argument == "-c" || argument == "--configfile") && i+1 < len(arguments) {
			return arguments[i+1]
		}
	}
	if !e.exists("/etc/smartd.conf") && e.exists("/etc/smartmontools/smartd.conf") {
		return "/etc/smartmontools/smartd.conf"
	}
	return "/etc/smartd.conf"
}

func (e *exam) checkSmartd() {
	process := e.running["smartd"]
	if process == "" {
		return
	}
	const problem = "smartd polls %s even in standby, every 30 minutes by default."
	const advice, reload = "Have it skip disks that sleep:", "sudo pkill -HUP -x smartd"
	file := e.smartdConfig(process)
	if !e.exists(file) { // smartd then scans for all devices.
		e.report("smartd", Awake, e.sleepers(), problem, step(advice, writeLines("tee", file, "DEVICESCAN -a -n standby,q"), reload))
		return
	}
	entries := parseSmartd(e.read(file))
	var edits []string
	disks := where(e.sleepers(), func(d member) bool {
		// DEVICESCAN comes last, and skips the devices that are listed before it.
		i := slices.IndexFunc(entries, func(s smartdEntry) bool {
			return s.name == "DEVICESCAN" || strings.HasPrefix(s.name, "/dev/") && e.resolve(s.name) == d.node()
		})
		if i < 0 || !entries[i].wakes() {
			return false
		}
		if edit := entries[i].edit(); !slices.Contains(edits, edit) {
			edits = append(edits, edit)
		}
		return true
	})
	e.report("smartd", Awake, disks, problem, step(advice, command("sudo sed -i -E", strings.Join(edits, "; "), file), reload))
}
