package doctor

import (
	"net"
	"slices"
	"strings"
)

// checkFiles looks at what the doors of [files] need. It never enters the mount.
func (e *exam) checkFiles() {
	files := e.cfg.Files
	note := func(found bool, check, problem string, fix Step) {
		if found {
			e.findings = append(e.findings, Finding{Check: check, Severity: Note, Disks: []string{}, Problem: problem, Fix: []Step{fix}})
		}
	}
	if files.Mount != "" {
		note(!e.exists("/dev/fuse"), "fuse", "The mount needs /dev/fuse, which is absent",
			step("Load its module, or give the container that device:", "sudo modprobe fuse"))
		note(property(e.read("/etc/group"), "torpor-files:") == "", "mount-group", "Only root can enter the mount, since there is no group torpor-files",
			step("Make the group, add the users of your programs to it, and restart the server:", "sudo groupadd --system torpor-files"))
	}
	if files.SMB != "" {
		note(!e.exists("/usr/sbin/smbd"), "samba", "SMB needs Samba, which is not installed",
			step("Install it:", "sudo apt install samba samba-vfs-modules"))
		enabled := slices.ContainsFunc([]string{"smbd", "smb"}, func(unit string) bool {
			return e.exists("/etc/systemd/system/multi-user.target.wants/" + unit + ".service")
		})
		note(enabled && strings.HasSuffix(files.SMB, ":445"), "samba-port", "The system's own Samba starts at boot, and takes port 445 unless it is told otherwise",
			step("If you don't use it, turn it off. Torpor starts one of its own:", "sudo systemctl disable --now smbd nmbd"))
	}
	host, _, _ := net.SplitHostPort(files.WebDAV)
	note(files.WebDAV != "" && host != "localhost" && !net.ParseIP(host).IsLoopback() && !e.cfg.TLS.Enabled(),
		"webdav-plain", "WebDAV's passwords cross the network in the clear, and Windows refuses to send them so",
		Step{Do: "Turn on HTTPS in " + e.cfg.Path + ":", Lines: []string{"[tls]", "generate = true"}})
}
