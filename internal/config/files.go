package config

import (
	"net"
	"path/filepath"
	"slices"
)

const (
	exampleMount  = "/srv/torpor"
	exampleSMB    = "127.0.0.1:445"
	exampleWebDAV = "127.0.0.1:9002"
)

// Files is the table [files]. A door whose field is empty is off.
type Files struct {
	// Mount is the directory in which every share is a folder.
	Mount string
	// SMB and WebDAV are addresses. SMB is set only with Mount, and its port is not 0.
	SMB, WebDAV string
}

func readFiles(table value, c *Config) Files {
	table.checkKeys()
	mount, smb, webdav := table.key("mount"), table.key("smb"), table.key("webdav")
	f := Files{Mount: readMount(mount, c), SMB: smb.optionalAddress(exampleSMB), WebDAV: webdav.optionalAddress(exampleWebDAV)}
	if smb.present() && !mount.present() {
		mount.failMissing("[files] has smb but no mount, which Samba serves the shares from: add mount = %q", exampleMount)
	}
	if _, port, _ := net.SplitHostPort(f.SMB); port == "0" {
		smb.fail("%s has port 0, but Samba cannot choose a port: write one, such as %q", smb.name, exampleSMB)
	}
	for _, other := range [][2]string{{"listen", c.Listen}, {"console", c.Console}} {
		smb.checkOwnPort(f.SMB, other[0], other[1])
		webdav.checkOwnPort(f.WebDAV, other[0], other[1])
	}
	webdav.checkOwnPort(f.WebDAV, smb.name, f.SMB)
	return f
}

func (v value) optionalAddress(example string) string {
	if !v.present() {
		return ""
	}
	return v.address(example)
}

func (v value) checkOwnPort(address, otherName, other string) {
	if address != "" && collide(address, other) {
		v.fail("%s and %s are both %q: give each a port of its own", v.name, otherName, address)
	}
}

// readMount refuses a directory where the mount would hide a file that the server needs in order to serve that mount.
func readMount(key value, c *Config) string {
	path := key.file(c, exampleMount)
	if path == "" {
		return ""
	}
	if hot, ok := DiskOf(path, c.Hot.Disks); ok {
		key.fail("%s lies in the hot disk %s, whose directory is Torpor's own: use a path such as %q", key.name, hot, exampleMount)
		return path
	}
	for _, needed := range slices.Concat(c.Hot.Disks, c.Cold(), []string{c.Path, c.TLS.Cert, c.TLS.Key, c.S3.AccessLog}) {
		if filepath.IsAbs(needed) && within(needed, path) {
			key.fail("%s = %q would hide %s: use an empty directory, such as %q", key.name, path, needed, exampleMount)
			break
		}
	}
	return path
}
