package doctor_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/tools/doctor"
	"torpor/pool"
)

const (
	d1 = "/box/d1"
	d2 = "/box/d2"
	p1 = "/box/p1"
	h1 = "/box/h1"
	h2 = "/box/h2"

	noCapability    = "0000000000000000"
	rawIO           = "0000000000020000"
	allCapabilities = "000001ffffffffff"
)

// machine is a made-up box with the drives sda to sdh, of two partitions each. It starts with nothing wrong.
type machine struct {
	t      *testing.T
	root   string
	cfg    *config.Config
	server *admin.Status
	mounts map[string]string
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func number(name string) string {
	return fmt.Sprintf("8:%d", int(name[2]-'a')*16+int((name + "0")[3]-'0'))
}

func sysDir(drive string) string {
	return "/sys/devices/" + drive + "-port/interface/host/block/" + drive
}

func newMachine(t *testing.T) *machine {
	root, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	m := &machine{t: t, root: root, mounts: map[string]string{}, cfg: &config.Config{
		Path:  "/box/torpor.toml",
		Hot:   config.Hot{Disks: []string{h1, h2}},
		Gears: []pool.GearPaths{{Data: []string{d1, d2}, Parity: []string{p1}}},
		Power: config.Power{Driver: "auto"},
	}}
	for _, drive := range strings.Fields("sda sdb sdc sdd sde sdf sdg sdh") {
		m.write("/dev/"+drive, "")
		m.write(sysDir(drive)+"/dev", number(drive)+"\n")
		m.link("/sys/block/"+drive, sysDir(drive))
		for _, part := range []string{drive + "1", drive + "2"} {
			dir := sysDir(drive) + "/" + part
			m.write(dir+"/partition", "1\n")
			m.write(dir+"/size", "8000000000\n")
			m.link("/sys/dev/block/"+number(part), dir)
			m.link("/sys/class/block/"+part, dir)
		}
	}
	for point, part := range map[string]string{h1: "sdb1", h2: "sdc1", d1: "sdd1", d2: "sde1", p1: "sdf1"} {
		m.mount(point, part, "rw,noatime")
	}
	m.process("self", "", allCapabilities)
	return m
}

func (m *machine) write(path, text string) {
	must(m.t, os.MkdirAll(filepath.Dir(m.root+path), 0o700))
	must(m.t, os.WriteFile(m.root+path, []byte(text), 0o640))
	must(m.t, os.Chmod(m.root+path, 0o640))
}

func (m *machine) link(path, target string) {
	must(m.t, os.MkdirAll(filepath.Dir(m.root+path), 0o700))
	must(m.t, os.Symlink(m.root+target, m.root+path))
}

func (m *machine) remove(path string) { must(m.t, os.RemoveAll(m.root+path)) }

func (m *machine) mount(point, part, options string) {
	escaped := strings.NewReplacer(" ", `\040`, "\n", `\012`, `\`, `\134`).Replace(point)
	m.mounts[point] = fmt.Sprintf("%s / %s %s - ext4 /dev/%s rw", number(part), escaped, options, part)
}

// process describes one of a user who owns no device.
func (m *machine) process(pid, groups, capabilities string) {
	m.write("/proc/"+pid+"/status", fmt.Sprintf(
		"Uid:\t7001\t7001\t7001\t7001\nGid:\t7002\t7002\t7002\t7002\nGroups:\t%s\nCapEff:\t%s\nCapBnd:\t%s\n", groups, capabilities, allCapabilities))
}

func (m *machine) start(program string) { m.write("/proc/500/comm", program+"\n") }

// serve makes process 900 the server, as a service.
func (m *machine) serve(capabilities string) {
	m.write(h1+"/label", "")
	dir, err := os.Stat(m.root + h1)
	must(m.t, err)
	m.write("/proc/locks", fmt.Sprintf("1: FLOCK  ADVISORY  WRITE 900 08:11:%d 0 EOF\n", dir.Sys().(*syscall.Stat_t).Ino))
	m.write("/proc/900/cgroup", "0::/system.slice/torpor.service\n")
	m.process("900", "", capabilities)
	m.server = &admin.Status{}
}

func (m *machine) examine() []doctor.Finding {
	table, id := "1 0 8:1 / / rw,relatime - ext4 /dev/sda1 rw\n", 1
	for _, line := range m.mounts {
		id++
		table += fmt.Sprintf("%d 1 %s\n", id, line)
	}
	m.write("/proc/self/mountinfo", table)
	findings, err := doctor.Examine(doctor.Subject{Config: m.cfg, Server: m.server, Root: m.root})
	must(m.t, err)
	return findings
}

func fixOf(f doctor.Finding) (lines []string) {
	for _, step := range f.Fix {
		lines = slices.Concat(lines, step.Commands, step.Lines)
	}
	return lines
}

// paste runs those of a fix's commands that edit a file, on this machine's /etc.
func (m *machine) paste(f doctor.Finding) {
	for _, line := range fixOf(f) {
		if !strings.HasPrefix(line, "sudo sed ") && !strings.HasPrefix(line, "printf ") {
			continue
		}
		line = strings.NewReplacer("sudo ", "", " /etc/", " ./etc/").Replace(line)
		shell := exec.Command("sh", "-c", line)
		shell.Dir = m.root
		if out, err := shell.CombinedOutput(); err != nil {
			m.t.Fatalf("%s: %v: %s", line, err, out)
		}
	}
}

// expect checks that there is one finding, and returns it.
func (m *machine) expect(want string) doctor.Finding {
	m.t.Helper()
	findings := m.examine()
	if len(findings) != 1 || fmt.Sprint(findings[0].Severity, " ", findings[0].Check, " ", findings[0].Disks) != want {
		m.t.Fatalf("got %+v, want only %s", findings, want)
	}
	return findings[0]
}

func (m *machine) expectNothing() {
	m.t.Helper()
	if findings := m.examine(); len(findings) > 0 {
		m.t.Fatalf("got %+v, want nothing", findings)
	}
}
