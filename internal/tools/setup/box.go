// Package setup takes a machine from blank drives, or those of an existing pool, to a running NAS.
//
// A Survey looks at the drives, and a Plan is made of it and of the owner's Request. Check asks the machine whether
// the plan can work. None of that changes anything. Apply stores the plan and then carries it out, in steps that can
// each be repeated, so that a run that was cut short is finished by the next.
package setup

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/files/smb"
	"torpor/internal/host/provision"
	"torpor/internal/ops"
)

// Drives is what setup asks of a provision.Host.
type Drives interface {
	List(context.Context) ([]provision.Drive, error)
	Find(ctx context.Context, node string) (provision.Drive, error)
	Peek(ctx context.Context, c provision.Content, look func(dir string) error) error
	Erase(context.Context, provision.Drive) (provision.Drive, error)
	FreeName(ctx context.Context, prefix string) (string, error)
	Format(ctx context.Context, d provision.Drive, name string) (provision.Drive, error)
	Mount(context.Context, provision.Content) (dir string, err error)
	Unmount(context.Context, provision.Content) error
	Release(ctx context.Context, dir string) error
}

// Machine is what setup asks of the system, beside its drives.
type Machine interface {
	// Service returns the user of the package's service, or why there can be no service for that config.
	Service(configPath string) (ops.Owner, error)
	// Systemctl returns what systemctl prints. It fails if systemd does not run.
	Systemctl(ctx context.Context, args ...string) (string, error)
	// Lacks says what keeps the machine from formatting and mounting drives, from mounting the shares, and from serving SMB.
	Lacks() (drives, mount, smb error)
	// Addresses lists the machine's IPv4 addresses, but for loopback and link-local ones.
	Addresses() []netip.Addr
	// Serves reports whether cfg's server answers within patience.
	Serves(ctx context.Context, cfg *config.Config, patience time.Duration) bool
	// Status asks cfg's server.
	Status(ctx context.Context, cfg *config.Config) (admin.Status, error)
}

// A Box is the machine that is being set up.
type Box struct {
	Drives  Drives
	Machine Machine
	// Config is the path of the config.
	Config string
	// PlanDir keeps the plan. Root formats what that names, so it must be no directory of the service's.
	PlanDir string
	// HotDir is the hot disk on the system's disk, if one is needed. Mount is where the shares appear.
	HotDir, Mount string
	SambaConfig   string
	Logger        *slog.Logger
}

// ThisBox returns the machine that the process runs on.
func ThisBox(drives provision.Host, configPath string, log *slog.Logger) *Box {
	return &Box{
		Drives: drives, Machine: thisMachine{}, Config: configPath, Logger: log,
		PlanDir: "/var/lib/torpor-setup", HotDir: "/var/lib/torpor/hot", Mount: "/srv/torpor", SambaConfig: "/etc/samba/smb.conf",
	}
}

type thisMachine struct{}

var errNoSystemd = errors.New("systemd does not run here")

func hasSystemd() bool { return exists("/run/systemd/system") }

func (thisMachine) Service(configPath string) (ops.Owner, error) {
	owner, packaged := ops.ServiceOwner()
	switch {
	case !packaged:
		return owner, errors.New("Torpor's package is not installed")
	case !hasSystemd():
		return owner, errNoSystemd
	case configPath != config.InstalledPath:
		return owner, errors.New("the service reads only " + config.InstalledPath)
	}
	return owner, nil
}

func (thisMachine) Systemctl(ctx context.Context, args ...string) (string, error) {
	if !hasSystemd() {
		return "", errNoSystemd
	}
	out, err := exec.CommandContext(ctx, "systemctl", args...).CombinedOutput()
	text := strings.TrimSpace(string(out))
	if err != nil {
		return text, fmt.Errorf("systemctl %s: %w: %s", strings.Join(args, " "), err, text)
	}
	return text, nil
}

func (thisMachine) Lacks() (drives, mount, samba error) {
	if !exists("/dev/fuse") {
		mount = errors.New(`the kernel offers no FUSE, which the shares are mounted with: run "modprobe fuse"`)
	}
	return provision.CheckPrograms(), mount, smb.Installed()
}

func (thisMachine) Addresses() (own []netip.Addr) {
	addresses, _ := net.InterfaceAddrs() // Without them, the host's name serves.
	for _, address := range addresses {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil && prefix.Addr().Is4() && prefix.Addr().IsGlobalUnicast() {
			own = append(own, prefix.Addr())
		}
	}
	return own
}

func (thisMachine) Serves(ctx context.Context, cfg *config.Config, patience time.Duration) bool {
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		_, err := admin.Connect(ctx, cfg.Hot.Disks)
		if err == nil || ctx.Err() != nil || time.Now().After(deadline) {
			return err == nil
		}
	}
}

func (thisMachine) Status(ctx context.Context, cfg *config.Config) (admin.Status, error) {
	client, err := admin.Connect(ctx, cfg.Hot.Disks)
	if err != nil {
		return admin.Status{}, err
	}
	return client.Status(ctx)
}

// exists errs on the side of yes.
func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, os.ErrNotExist)
}
