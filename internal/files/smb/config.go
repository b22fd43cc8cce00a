package smb

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"torpor/internal/files"
)

// These paths exist only in the sandbox.
const (
	stateDir   = "/etc/torpor-samba"
	configFile = stateDir + "/smb.conf"
	sharesDir  = stateDir + "/shares"
)

// folderLeases is an option that came with Samba 4.22. An earlier one has no such leases, and complains of the name.
const folderLeases = "smb3 directory leases"

// globalConfig takes the state directory.
const globalConfig = `[global]
server role = standalone server
server string = Torpor
server min protocol = SMB2_10
disable netbios = yes
server multi channel support = no
multicast dns register = no
load printers = no
disable spoolss = yes
printcap name = /dev/null
usershare path =
host msdfs = no

private dir = %[1]s/private
lock directory = %[1]s/lock
state directory = %[1]s/state
cache directory = %[1]s/cache
pid directory = %[1]s/lock
ncalrpc dir = %[1]s/rpc
logging = file
log level = 0 auth_json_audit:2
max log size = 100
enable core files = no

passdb backend = smbpasswd:%[1]s/private/smbpasswd
ntlm auth = ntlmv2-only
map to guest = never
guest account = _guest
restrict anonymous = 2
access based share enum = yes
# The password is Torpor's, and a change here would not reach it.
check password script = /bin/false

# A share's rights are the only ones. Its users are its "admin users", so that mode bits do not bind them.
nt acl support = no
create mask = 0664
force create mode = 0664
directory mask = 0775
force directory mode = 0775
wide links = no

# A client with a lease neither asks about changes at other doors, nor closes a file when its program does.
# Those on files are refused share by share, since "oplocks = no" here would take them from Time Machine too.
` + folderLeases + ` = no
# While it holds a POSIX lock on a file, Samba acknowledges a close without making it, and so without a commit.
posix locking = no
strict sync = yes
# Threads would reorder a file's writes, which scatters it and costs it its MD5. No write waits for a cold disk.
aio write size = 0

# glusterfs_fuse asks the mount for a name's other spellings, where Samba would list the whole folder.
# It passes no such question on, so it follows shadow_copy2, which needs the names that catia and the streams resolve to.
vfs objects = catia fruit streams_xattr shadow_copy2 glusterfs_fuse
shadow:format = %%Y-%%m-%%d_%%H.%%M.%%S
store dos attributes = yes
map archive = no
fruit:metadata = stream
fruit:resource = file
fruit:encoding = native
fruit:nfs_aces = no
fruit:veto_appledouble = no
# This would read and rewrite a file's "._" companion whenever the file is opened or listed.
fruit:convert_adouble = no
`

// Time Machine needs durable handles, which need leases. Its limit is the quota, which the mount reports as the size of
// the disk: "fruit:time machine max size" would read each backup's Info.plist, and so wake a disk.
const timeMachineConfig = "fruit:time machine = yes\n"

// clientPrefix and an address name a file that never exists. Each session's process looks for it, as a part of its
// config, as soon as it has a client. So the mount learns whom that process serves.
func clientPrefix(secret [16]byte) string { return fmt.Sprintf(".client-%x-", secret) }

func listenConfig(address netip.AddrPort) string {
	text := fmt.Sprintf("smb ports = %d\n", address.Port())
	switch ip := address.Addr(); {
	case ip.IsUnspecified():
		return text
	case ip.Is4() && ip.IsLoopback(): // Without a mask, Samba knows only the addresses that an interface lists.
		return text + fmt.Sprintf("bind interfaces only = yes\ninterfaces = %s/8\n", ip)
	default:
		return text + fmt.Sprintf("bind interfaces only = yes\ninterfaces = %s\n", ip.WithZone(""))
	}
}

// state is all that Samba's files are made from.
type state struct {
	Setup
	address netip.AddrPort
	banned  ban
}

func (s state) config() string {
	var b strings.Builder
	fmt.Fprintf(&b, globalConfig, stateDir)
	fmt.Fprintf(&b, "include = %s/%s%%I\n", sharesDir, clientPrefix(s.Secret))
	b.WriteString(listenConfig(s.address) + "hosts deny =")
	for _, network := range s.banned.networks {
		fmt.Fprint(&b, " ", network)
	}
	b.WriteString("\n")
	for _, share := range s.Shares {
		if len(share.Writes) == 0 {
			continue // To Samba, an empty list of users means all of them.
		}
		fmt.Fprintf(&b, "\n[%s]\npath = %s/%[1]s\nvalid users = %[3]s\nadmin users = %[3]s\nread only = yes\nwrite list = %s\n",
			share.Name, sharesDir, strings.Join(share.users(), " "), strings.Join(share.writers(), " "))
		// With a relative snapdir, Samba would take a folder of that name at any depth for snapshots, and write nothing in it.
		fmt.Fprintf(&b, "shadow:mountpoint = %s/%s\nshadow:snapdir = %[1]s/%[2]s/%s\n", sharesDir, share.Name, files.Snapshots)
		if share.TimeMachine {
			b.WriteString(timeMachineConfig)
		} else {
			b.WriteString("oplocks = no\nlevel2 oplocks = no\n")
		}
	}
	return b.String()
}

type file struct{ path, text string }

// files returns what Samba reads, in an order in which none names what a later one defines.
// Accounts that are not users have names that no user can have.
func (s state) files() []file {
	var passwd, group, smbpasswd strings.Builder
	passwd.WriteString("_root:*:0:0::/:/bin/false\n_guest:*:65534:65534::/:/bin/false\n")
	group.WriteString("_roots:*:0:\n_guests:*:65534:\n")
	for _, u := range s.Users {
		fmt.Fprintf(&passwd, "%s:*:%d:%[2]d::/:/bin/false\n", u.Name, u.ID)
		fmt.Fprintf(&group, "_%d:*:%[1]d:\n", u.ID)
		// See smbpasswd(5): no LAN Manager hash, a password that does not expire, and a time of change other than 0.
		flags := "UX"
		if slices.Contains(s.banned.names, strings.ToLower(u.Name)) {
			flags += "L" // Samba looks at a lock before the password.
		}
		fmt.Fprintf(&smbpasswd, "%s:%d:%s:%X:[%-11s]:LCT-00000001:\n", u.Name, u.ID, strings.Repeat("X", 32), u.NTHash, flags)
	}
	return []file{
		{"/etc/group", group.String()},
		{"/etc/passwd", passwd.String()},
		{stateDir + "/private/smbpasswd", smbpasswd.String()},
		{configFile, s.config()},
	}
}
