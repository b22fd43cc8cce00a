package topology

import (
	"path/filepath"
	"slices"
	"strings"
)

// TenantKind says what a Tenant is.
type TenantKind string

// A drive with any tenant but OtherMount is never spun down.
const (
	System     TenantKind = "the system directory"
	Swap       TenantKind = "the swap space"
	HotDisk    TenantKind = "the hot disk"
	ZFSMember  TenantKind = "the ZFS pool on"
	OtherMount TenantKind = "the filesystem at"
)

// Tenant is something that shares a directory's filesystem or drives.
type Tenant struct {
	Kind TenantKind
	Path string
}

func (t Tenant) String() string { return string(t.Kind) + " " + t.Path }

// systemPaths are where a running system reads and writes. In a container,
// /etc/hostname is bound from the host's own disk.
func systemPaths() []string {
	return strings.Fields("/ /boot /boot/efi /boot/firmware /efi /etc /etc/hostname /home /nix /nix/store /opt /root " +
		"/tmp /usr /usr/local /var /var/cache /var/lib /var/lib/docker /var/log /var/tmp")
}

func (l *Layout) tenants(v Volume, path string) []Tenant {
	var tenants []Tenant
	named := map[string]bool{} // the filesystems that are dealt with, by device
	for _, dir := range systemPaths() {
		m, err := l.mountOf(dir)
		if err != nil || named[m.device] {
			continue
		}
		if named[m.device] = true; l.shares(v, m) {
			tenants = append(tenants, Tenant{System, dir})
		}
	}
	for i, m := range l.awake[1:] {
		if l.hot[i] != path && l.shares(v, m) {
			tenants, named[m.device] = append(tenants, Tenant{HotDisk, l.hot[i]}), true
		}
	}
	tenants = slices.Concat(tenants, l.swaps(v), l.zfsMembers(v))
	named[v.Device] = true
	for _, m := range l.table {
		if !named[m.device] && strings.HasPrefix(m.source, "/dev/") && l.shares(v, m) {
			tenants, named[m.device] = append(tenants, Tenant{OtherMount, m.point}), true
		}
	}
	return tenants
}

// swaps reads /proc/swaps, which a kernel without swapping lacks.
func (l *Layout) swaps(v Volume) (tenants []Tenant) {
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	for line := range strings.Lines(attribute(l.machine.path("proc"), "swaps")) {
		fields := strings.Fields(line)
		if len(fields) < 2 {
			continue
		}
		name, shared := unescape.Replace(fields[0]), false
		switch fields[1] {
		case "partition":
			shared = v.hasAny(drivesOf(l.machine.sys().members(name)))
		case "file":
			m, err := l.mountOf(name)
			shared = err == nil && l.shares(v, m)
		}
		if shared {
			tenants = append(tenants, Tenant{Swap, name})
		}
	}
	return tenants
}

// zfsMembers goes by udev's records, since the kernel does not say which
// partitions a pool has. The pool may hold the system or a hot disk.
func (l *Layout) zfsMembers(v Volume) (tenants []Tenant) {
	for _, d := range v.Drives {
		for _, part := range children(d.Sys) {
			if !strings.HasPrefix(filepath.Base(part), filepath.Base(d.Sys)) {
				continue
			}
			record := attribute(l.machine.path("run/udev/data"), "b"+attribute(part, "dev"))
			if slices.Contains(strings.Split(record, "\n"), "E:ID_FS_TYPE=zfs_member") {
				tenants = append(tenants, Tenant{ZFSMember, driveAt(part).Node})
			}
		}
	}
	return tenants
}
