package setup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"torpor/internal/account"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/pool"
)

// ErrOwnSamba marks a Samba that has SMB's port and serves shares of the owner's.
var ErrOwnSamba = errors.New("this machine's own Samba needs port 445")

// Check completes a plan with what it learns of the machine, and finds what would make it fail. It changes nothing.
// replaceSamba allows it to disable a Samba that has shares.
func (b *Box) Check(ctx context.Context, p *Plan, replaceSamba bool) error {
	if p.Made != nil {
		return nil
	}
	lacksDrives, lacksMount, lacksSMB := b.Machine.Lacks()
	if lacksDrives != nil {
		return lacksDrives
	}
	if err := cmp.Or(lacksMount, lacksSMB); err != nil && p.SMB != Off && !p.Keeps {
		return fmt.Errorf("%w. Or do without SMB, with --smb off", err)
	}
	if !p.resumed {
		_, noService := b.Machine.Service(b.Config)
		p.Config, p.Service = b.Config, noService == nil
		if lacksMount == nil && !p.Keeps {
			p.Mount = b.Mount
		}
		if err := b.checkDirectories(p); err != nil {
			return err
		}
	}
	if p.Keeps {
		return checkKept(p)
	}
	if err := cmp.Or(checkConfig(p), p.checkPrivate(b.Machine.Addresses())); err != nil {
		return err
	}
	sambaRuns, err := b.findSamba(ctx, p, replaceSamba)
	if err != nil {
		return err
	}
	return p.checkPorts(sambaRuns)
}

// CheckAdmin refuses a first admin, password or share that the pool would refuse.
func (p *Plan) CheckAdmin(password string) error {
	if !p.WantsPassword() {
		return nil
	}
	return cmp.Or(account.CheckNewUser(p.Admin, password), account.CheckShareName(p.Share))
}

func (b *Box) checkDirectories(p *Plan) error {
	if p.Mount != "" {
		if err := checkEmpty(p.Mount, "the shares are to appear there"); err != nil {
			return err
		}
	}
	for _, m := range p.Members {
		if m.Node != "" {
			continue
		}
		if label, err := disk.ReadLabel(disk.Dir(m.Dir)); err != nil || label.Pool.String() != p.Pool {
			return checkEmpty(m.Dir, "it is to take new writes")
		}
	}
	return nil
}

func checkEmpty(dir, purpose string) error {
	names, err := disk.Dir(dir).List(".")
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return fmt.Errorf("%s must be an empty directory, since %s: %w", dir, purpose, err)
	case len(names) > 0:
		return fmt.Errorf("%s must be empty, since %s, but it has %q: move it away, or stop the server that uses it", dir, purpose, names[0])
	}
	return nil
}

// settings are the config's, but for its disks.
func (p *Plan) settings() config.Layout {
	l := config.Layout{Listen: p.Listen, Console: p.Console, HTTPS: true, Files: config.Files{Mount: p.Mount, WebDAV: p.WebDAV}}
	if p.SMB != Off {
		l.Files.SMB = p.SMB
	}
	// Left to itself, a server would take most of what is free on the system's disk.
	if slices.ContainsFunc(p.Members, func(m *Member) bool { return m.Node == "" }) {
		l.JournalSize, l.CacheSize = p.JournalBytes, p.CacheBytes
	}
	return l
}

// disks lists the members for a config, each at the path that dir gives.
func (p *Plan) disks(dir func(i int, m *Member) string) (hot []string, gears []pool.GearPaths) {
	for i, m := range p.Members {
		gears = append(gears, make([]pool.GearPaths, max(0, m.Gear-len(gears)))...)
		switch {
		case m.Joins:
		case m.Role == disk.Hot:
			hot = append(hot, dir(i, m))
		case m.Role == disk.Data:
			gears[m.Gear-1].Data = append(gears[m.Gear-1].Data, dir(i, m))
		default:
			gears[m.Gear-1].Parity = append(gears[m.Gear-1].Parity, dir(i, m))
		}
	}
	return hot, gears
}

// checkConfig drafts the config with stand-ins for the mount points, which are not known yet.
func checkConfig(p *Plan) error {
	hot, gears := p.disks(func(i int, _ *Member) string { return "/proc/disk" + strconv.Itoa(i) })
	if _, err := config.NewOf(p.Config, hot, gears, p.settings()); err != nil {
		return err
	}
	dir := filepath.Dir(p.Config)
	for !exists(dir) {
		dir = filepath.Dir(dir)
	}
	if err := unix.Access(dir, unix.W_OK|unix.X_OK); err != nil {
		return fmt.Errorf("the config can't be written in %s: %w", dir, err)
	}
	return nil
}

// findSamba notes the units of a Samba that has port 445, or would take it at the next boot.
func (b *Box) findSamba(ctx context.Context, p *Plan, replace bool) (runs bool, err error) {
	if _, port, _ := net.SplitHostPort(p.SMB); port != "445" {
		return false, nil
	}
	state := func(unit string) (active, wanted bool) {
		is, _ := b.Machine.Systemctl(ctx, "is-active", unit) // Each state but the one asked for is an error.
		will, _ := b.Machine.Systemctl(ctx, "is-enabled", unit)
		return is == "active", is == "active" || will == "enabled"
	}
	// Debian's names, and then Fedora's.
	for _, units := range [][2]string{{"smbd.service", "nmbd.service"}, {"smb.service", "nmb.service"}} {
		runs, wanted := state(units[0])
		if !wanted {
			continue
		}
		if shares := b.ownShares(); len(shares) > 0 && !replace && len(p.Disable) == 0 {
			return false, fmt.Errorf("%w, and %s has %s: turn it off with --replace-samba, which keeps its config and files, or do without SMB, with --smb off",
				ErrOwnSamba, b.SambaConfig, strings.Join(shares, ", "))
		}
		p.Disable = []string{units[0]}
		if _, wanted := state(units[1]); wanted {
			p.Disable = units[:]
		}
		return runs, nil
	}
	return false, nil
}

var sambaShare = regexp.MustCompile(`(?im)^[ \t]*(\[[^\]\n]+\]|include[ \t]*=.*|registry shares[ \t]*=[ \t]*yes|config backend[ \t]*=[ \t]*registry)`)

// ownShares returns the lines of Samba's config by which it serves more than its package set up.
func (b *Box) ownShares() []string {
	text, _ := os.ReadFile(b.SambaConfig) // Without a config it serves nothing.
	var lines []string
	for _, match := range sambaShare.FindAllStringSubmatch(string(text), -1) {
		if !slices.Contains([]string{"[global]", "[homes]", "[printers]", "[print$]"}, strings.ToLower(match[1])) {
			lines = append(lines, strings.TrimSpace(match[1]))
		}
	}
	return lines
}

// isPublic also passes over the ranges for providers' own networks and Tailscale, for benchmarks, and for documentation.
func isPublic(ip netip.Addr) bool {
	others := []string{"100.64.0.0/10", "198.18.0.0/15", "192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24"}
	return !ip.IsPrivate() && !slices.ContainsFunc(others, func(prefix string) bool { return netip.MustParsePrefix(prefix).Contains(ip) })
}

// checkPrivate refuses to open a port to the Internet. An address that has a host is taken as meant.
func (p *Plan) checkPrivate(own []netip.Addr) error {
	public := slices.IndexFunc(own, isPublic)
	for _, named := range p.byFlag() {
		if public >= 0 && strings.HasPrefix(named[1], ":") {
			return fmt.Errorf("this machine has the public address %s, where the whole Internet could reach it: "+
				"name the local network's address in --listen, --console, --webdav and --smb, such as --%s 192.168.1.20%s", own[public], named[0], named[1])
		}
	}
	return nil
}

// checkPorts holds them all at once, so that it also finds two that overlap.
func (p *Plan) checkPorts(sambaRuns bool) error {
	for _, named := range p.byFlag() {
		flag, address := named[0], named[1]
		_, text, _ := net.SplitHostPort(address) // Plan has checked it.
		if port, _ := strconv.Atoi(text); p.Service && flag != "smb" && port > 0 && port < 1024 {
			return fmt.Errorf("--%s has port %d, and the service may take none below 1024: choose another", flag, port)
		}
		if flag == "smb" && sambaRuns {
			continue
		}
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return fmt.Errorf("%w: stop the program that has the port, or name another address with --%s", err, flag)
		}
		defer listener.Close()
	}
	return nil
}
