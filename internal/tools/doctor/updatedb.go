package doctor

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const updatedbConfig = "/etc/updatedb.conf"

// assignment matches VARIABLE = "VALUE", in which nothing can be escaped; see updatedb.conf(5).
var assignment = regexp.MustCompile(`(?m)^[ \t]*(\w+)[ \t]*=[ \t]*"([^"\n]*)"`)

func (e *exam) checkUpdatedb() {
	const timer = "plocate-updatedb.timer"
	installed := slices.ContainsFunc([]string{"/usr/bin/updatedb", "/usr/sbin/updatedb", "/usr/sbin/updatedb.plocate"}, e.exists)
	if !installed || e.masked(timer) {
		return
	}
	settings := map[string][]string{}
	for _, match := range assignment.FindAllStringSubmatch(e.read(updatedbConfig), -1) {
		settings[match[1]] = strings.Fields(match[2])
	}
	disks := where(e.sleepers(), func(d member) bool {
		// A path with a trailing slash matches nothing, so it is not cleaned.
		return !slices.ContainsFunc(settings["PRUNEPATHS"], func(p string) bool { return !strings.HasSuffix(p, "/") && within(d.MountPoint, p) }) &&
			!slices.ContainsFunc(settings["PRUNEFS"], func(t string) bool { return strings.EqualFold(t, d.Type) }) &&
			!slices.ContainsFunc(settings["PRUNENAMES"], func(n string) bool { return slices.Contains(strings.Split(d.MountPoint, "/"), n) })
	})
	var points []string
	for _, d := range disks {
		if point := listable(d.MountPoint); !slices.Contains(points, point) {
			points = append(points, point)
		}
	}
	list := strings.Join(points, " ")
	fix := step("Have it skip them:", writeLines("tee -a", updatedbConfig, "", `PRUNEPATHS="`+list+`"`))
	if slices.Contains(points, "/") {
		fix = step(updatedbConfig+" can't name such a path. Mount the disk elsewhere, or stop the daily run:", "sudo systemctl mask --now "+timer)
	} else if _, set := settings["PRUNEPATHS"]; set { // A second assignment would be an error.
		script := `s|^[[:space:]]*PRUNEPATHS[[:space:]]*=[[:space:]]*"|&` + strings.NewReplacer("|", `\|`, "&", `\&`).Replace(list) + " |"
		fix.Commands = []string{command("sudo sed -i", script, updatedbConfig)}
	}
	e.report("updatedb", Awake, disks, "updatedb, which keeps the index for locate, walks through %s every day.", fix)
}

// listable returns path, or its nearest parent that PRUNEPATHS can hold. Some versions run the file as a shell script.
func listable(path string) string {
	for !printable(path) || strings.ContainsAny(path, " \"$`\\") {
		path = filepath.Dir(path)
	}
	return path
}
