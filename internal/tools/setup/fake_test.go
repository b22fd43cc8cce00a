package setup

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/host/provision"
	"torpor/internal/ops"
)

// A fake is a machine whose filesystems are directories. It can lose its power before each step and after each change.
type fake struct {
	t      *testing.T
	dir    string
	drives []*fakeDrive
	box    *Box
	// fstab has the UUIDs that a boot mounts.
	fstab  []string
	units  map[string]bool
	owner  ops.Owner
	ip     string
	status admin.Status

	lacksSMB, noService error
	// changes lists what was done. The power fails when left moments have passed, unless that is negative.
	changes  []string
	left     int
	boots    int
	nextUUID int
}

type fakeDrive struct {
	provision.Drive
	mounted bool
}

type powerCut struct{}

func newFake(t *testing.T, spec string) *fake {
	f := &fake{t: t, dir: t.TempDir(), left: -1, ip: "192.168.1.20"}
	for _, d := range drivesOf(spec) {
		d.Model, d.Serial = "Fake", "SN-"+strings.ToUpper(d.Node)
		f.drives = append(f.drives, &fakeDrive{Drive: d})
	}
	f.install()
	return f
}

// install is a new system, whose service has another user if the test may give files away.
func (f *fake) install() {
	system := f.t.TempDir()
	f.box = &Box{
		Drives: f, Machine: f, Logger: slog.New(slog.DiscardHandler), Config: system + "/etc/torpor.toml",
		PlanDir: system + "/plan", HotDir: system + "/lib/hot", Mount: system + "/srv", SambaConfig: system + "/smb.conf",
	}
	f.fstab, f.units, f.owner = nil, map[string]bool{}, ops.Owner{UID: os.Geteuid(), GID: os.Getegid()}
	if os.Geteuid() == 0 {
		f.owner.UID = 7000 + f.boots
	}
	f.boot()
}

// boot gives the drives other nodes, except at first.
func (f *fake) boot() {
	for i, d := range f.drives {
		d.Node = fmt.Sprintf("/dev/sd%c", 'a'+(i+f.boots)%len(f.drives))
		if d.ID = d.Serial; d.Serial == "" {
			d.ID = fmt.Sprint(d.Node, f.boots)
		}
		d.mounted = len(d.Contents) > 0 && slices.Contains(f.fstab, d.Contents[0].UUID)
	}
	f.boots++
}

func (f *fake) moment() {
	if f.left--; f.left == -1 {
		panic(powerCut{})
	}
}

func (f *fake) change(what string, do func()) {
	do()
	f.changes = append(f.changes, what)
	f.moment()
}

// fill gives a drive a filesystem, and returns its root.
func (f *fake) fill(d *fakeDrive, fsType, label string) string {
	f.nextUUID++
	d.Contents = []provision.Content{{Type: fsType, Label: label, UUID: fmt.Sprint("uuid", f.nextUUID)}}
	must(f.t, os.MkdirAll(f.root(d)+"/lost+found", 0o755))
	return f.root(d)
}

func (f *fake) root(d *fakeDrive) string { return filepath.Join(f.dir, d.Contents[0].UUID) }

func (f *fake) view(d *fakeDrive) provision.Drive {
	v := d.Drive
	v.Contents = slices.Clone(v.Contents)
	for i := range v.Contents {
		if v.Contents[i].Node = d.Node; d.mounted {
			v.Contents[i].MountPoint, v.InUse = f.root(d), "mounted at "+f.root(d)
		}
	}
	return v
}

func (f *fake) at(node string) *fakeDrive {
	if i := slices.IndexFunc(f.drives, func(d *fakeDrive) bool { return d.Node == node }); i >= 0 {
		return f.drives[i]
	}
	return nil
}

func (f *fake) List(context.Context) (all []provision.Drive, _ error) {
	for _, d := range f.drives {
		all = append(all, f.view(d))
	}
	slices.SortFunc(all, func(a, b provision.Drive) int { return strings.Compare(a.Node, b.Node) })
	return all, nil
}

func (f *fake) Find(_ context.Context, node string) (provision.Drive, error) {
	if d := f.at(node); d != nil {
		return f.view(d), nil
	}
	return provision.Drive{}, errors.New("there is no drive at " + node)
}

func (f *fake) Peek(_ context.Context, c provision.Content, look func(string) error) error {
	return look(f.root(f.at(c.Node)))
}

// Erase and Format check nothing, so that setup's own checks are what is tested.
func (f *fake) Erase(_ context.Context, v provision.Drive) (provision.Drive, error) {
	d := f.at(v.Node)
	f.change("erase "+d.Serial, func() { d.Contents = nil })
	return f.view(d), nil
}

func (f *fake) Format(_ context.Context, v provision.Drive, name string) (provision.Drive, error) {
	d := f.at(v.Node)
	if len(d.Contents) > 0 {
		f.t.Errorf("%s was formatted, and held %s", v, d.Holds())
	}
	f.moment() // Its name is stored by now.
	f.change("format "+name, func() { f.fill(d, "ext4", "torpor-"+name) })
	return f.view(d), nil
}

func (f *fake) FreeName(_ context.Context, prefix string) (string, error) {
	for n := 1; ; n++ {
		name := fmt.Sprint(prefix, n)
		if !slices.ContainsFunc(f.drives, func(d *fakeDrive) bool { has, _ := f.view(d).Torpor(); return has == name }) {
			return name, nil
		}
	}
}

func (f *fake) Mount(_ context.Context, c provision.Content) (string, error) {
	d := f.at(c.Node)
	if !d.mounted {
		f.change("mount", func() { d.mounted, f.fstab = true, append(f.fstab, c.UUID) })
	}
	return f.root(d), nil
}

func (f *fake) Unmount(_ context.Context, c provision.Content) error {
	f.change("unmount", func() {
		f.at(c.Node).mounted, f.fstab = false, slices.DeleteFunc(f.fstab, func(uuid string) bool { return uuid == c.UUID })
	})
	return nil
}

func (f *fake) Release(_ context.Context, dir string) error {
	f.changes = append(f.changes, "release "+dir)
	return nil
}

func (f *fake) Status(context.Context, *config.Config) (admin.Status, error) { return f.status, nil }

func (f *fake) Service(string) (ops.Owner, error) { return f.owner, f.noService }

func (f *fake) Lacks() (drives, mount, smb error) { return nil, nil, f.lacksSMB }

func (f *fake) Addresses() []netip.Addr { return []netip.Addr{netip.MustParseAddr(f.ip)} }

func (f *fake) Serves(context.Context, *config.Config, time.Duration) bool {
	return f.units["torpor.service"]
}

func (f *fake) Systemctl(_ context.Context, args ...string) (string, error) {
	switch args[0] {
	case "is-active", "is-enabled":
		if f.units[args[1]] {
			return args[0][3:], nil
		}
		return "", errors.New("it is not")
	case "enable", "disable":
		f.change(args[0], func() {
			for _, unit := range args[2:] {
				f.units[unit] = args[0] == "enable"
			}
		})
	}
	return "", nil
}

// anyPort keeps the tests on loopback, and off each other's ports.
var anyPort = Addresses{Listen: "127.0.0.1:0", Console: "127.0.0.1:0", WebDAV: "127.0.0.1:0", SMB: Off}

const password = "a long password"

// plan does what the command does before it asks for a confirmation.
func (f *fake) plan(r Request) (*Plan, error) {
	ctx := f.t.Context()
	r.Addresses = r.or(anyPort)
	p, err := f.box.Unfinished()
	if err != nil {
		return nil, err
	}
	if p != nil {
		_, err = f.box.Resume(ctx, p, r)
	} else if s, surveyErr := f.box.Survey(ctx, r); surveyErr != nil {
		return nil, surveyErr
	} else if p, err = s.Plan(r); err == nil {
		p.Admin, p.Share = "ann", "family"
	}
	if err != nil {
		return nil, err
	}
	return p, f.box.Check(ctx, p, false)
}

// run returns nil if the power failed after so many moments.
func (f *fake) run(r Request, moments int) (result *Result) {
	f.t.Helper()
	p, err := f.plan(r)
	must(f.t, err)
	f.left = moments
	defer func() {
		f.left = -1
		if cause := recover(); cause != nil && cause != (powerCut{}) {
			panic(cause)
		} else if cause != nil {
			f.boot()
		}
	}()
	result, err = f.box.Apply(f.t.Context(), p, password, func(string) { f.moment() })
	must(f.t, err)
	return result
}

func (f *fake) count(change string) (n int) {
	for _, c := range f.changes {
		if strings.HasPrefix(c, change) {
			n++
		}
	}
	return n
}

// open runs work on the pool.
func (f *fake) open(work func(*ops.Box) error) {
	f.t.Helper()
	cfg, err := config.Load(f.box.Config)
	must(f.t, err)
	must(f.t, ops.WithoutServer(f.t.Context(), cfg, f.box.Logger, work))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}
