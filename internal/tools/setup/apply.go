package setup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/host/provision"
	"torpor/internal/ops"
)

// startPatience is for a server that systemd has called ready.
const startPatience = 20 * time.Second

// A run carries out a plan.
type run struct {
	*Box
	plan     *Plan
	password string
	// begin is told of each step before it is taken.
	begin func(step string)
}

// Apply carries out a plan that has passed Check, and that Resume has seen if it was stored. The password is the first admin's.
func (b *Box) Apply(ctx context.Context, p *Plan, password string, begin func(step string)) (*Result, error) {
	if err := p.CheckAdmin(password); err != nil {
		return nil, err
	}
	lock, err := b.lock(p)
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	if err := b.save(p); err != nil {
		return nil, fmt.Errorf("can't store the plan, so nothing was done: %w", err)
	}
	r := &run{b, p, password, begin}
	steps := []func(context.Context) error{r.stopServer, r.disableSamba, r.eraseDrives, r.prepareDisks, r.giveAway, r.writeConfig, r.makePool, r.furnish, r.start}
	if p.Made != nil {
		steps = steps[len(steps)-1:]
	}
	for _, step := range steps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := step(ctx); err != nil {
			return nil, fmt.Errorf("%w\nSetup is unfinished. Run it again to go on from here", err)
		}
	}
	return p.Made, b.forget()
}

func (r *run) disableSamba(ctx context.Context) error {
	if len(r.plan.Disable) == 0 {
		return nil
	}
	r.begin("Turning off the system's own Samba")
	if _, err := r.Machine.Systemctl(ctx, append([]string{"disable", "--now"}, r.plan.Disable...)...); err != nil {
		return err
	}
	return r.plan.checkPorts(false)
}

// drive looks at a member's drive anew, since the owner may have taken any time to answer.
func (r *run) drive(ctx context.Context, m *Member) (provision.Drive, error) {
	d, err := r.Drives.Find(ctx, m.Node)
	if err == nil && !m.is(d) {
		err = fmt.Errorf("%s is another drive than the planned %s", m.Node, m)
	}
	return d, err
}

// eraseDrives goes before any formatting, which frees the names that an erased pool had.
func (r *run) eraseDrives(ctx context.Context) error {
	for _, m := range r.plan.Members {
		if len(m.Erase) == 0 {
			continue
		}
		r.begin("Erasing " + m.String())
		d, err := r.drive(ctx, m)
		if err != nil {
			return err
		}
		seen := &Drive{Drive: d}
		r.examine(ctx, &Survey{pools: map[disk.ID]poolCatalogue{}}, seen)
		if !m.mayErase(seen.Drive) {
			return fmt.Errorf("%s is not erased, since what it holds has changed: %s; %s", d, seen.Holds(), abandonHint)
		}
		if err := seen.checkErasable(r.plan.ErasePool); err != nil {
			return err
		}
		if _, err := r.Drives.Erase(ctx, seen.Drive); err != nil {
			return err
		}
		m.Erase = nil
		if err := r.save(r.plan); err != nil {
			return err
		}
	}
	return nil
}

// prepareDisks mounts each drive before it names the next, since a name is taken by its mount point.
func (r *run) prepareDisks(ctx context.Context) error {
	for _, m := range r.plan.Members {
		var err error
		if m.Node == "" {
			err = makeDir(m.Dir, 0o700)
		} else if !m.Listed {
			err = r.prepareDrive(ctx, m)
		}
		if err == nil {
			err = checkIdle(m)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *run) prepareDrive(ctx context.Context, m *Member) error {
	if m.Format {
		r.begin(fmt.Sprintf("Formatting %s as a %s disk", m, m.Role))
	} else {
		r.begin("Mounting " + m.String())
	}
	d, err := r.drive(ctx, m)
	if err == nil && m.Format {
		d, err = r.format(ctx, m, d)
	}
	if err != nil {
		return err
	}
	content, _ := m.content(d)
	point, err := r.Drives.Mount(ctx, content)
	if err != nil {
		return err
	}
	m.Dir = filepath.Join(point, m.Within)
	return r.save(r.plan)
}

// format can't harm data, since Format takes only a blank drive.
func (r *run) format(ctx context.Context, m *Member, d provision.Drive) (_ provision.Drive, err error) {
	if !m.isFormatted(d) {
		if !d.Blank() {
			return d, fmt.Errorf("%s is not formatted, since it is not blank any more: %s; %s", d, d.Refusal(), abandonHint)
		}
		if m.Name, err = r.Drives.FreeName(ctx, string(m.Role)); err != nil {
			return d, err
		}
		if err := r.save(r.plan); err != nil {
			return d, err
		}
		if d, err = r.Drives.Format(ctx, d, m.Name); err != nil {
			return d, fmt.Errorf("%w; to do without this drive, %s", err, abandonHint)
		}
		if !m.isFormatted(d) {
			return d, fmt.Errorf("%s does not show the filesystem that was just made on it: %s", d, d.Refusal())
		}
	}
	m.Format, m.UUID = false, d.Contents[0].UUID
	return d, r.save(r.plan)
}

// checkIdle keeps setup from taking a pool away from a server that runs it with another config.
func checkIdle(m *Member) error {
	if m.Role != disk.Hot {
		return nil
	}
	lock, err := disk.Dir(m.Dir).Lock()
	if err != nil {
		return fmt.Errorf("%w: stop the server that has this pool", err)
	}
	return lock.Close()
}

// giveAway makes the pool its server's. After a new installation the service's user may have another number.
func (r *run) giveAway(context.Context) error {
	home := filepath.Dir(r.plan.Config)
	if err := makeDir(home, 0o755); err != nil {
		return err
	}
	owner, err := r.Machine.Service(r.plan.Config)
	switch {
	case !r.plan.Service && !r.plan.Keeps && r.plan.Config == config.InstalledPath:
		// Only root can mount and run Samba without the service, and root does not serve a pool that is the service's.
		return os.Chown(home, os.Geteuid(), os.Getegid())
	case !r.plan.Service:
		return nil
	case err != nil:
		return err
	}
	r.begin("Giving the disks to the user torpor")
	if err := owner.TakeConfigDir(home); err != nil {
		return err
	}
	for _, m := range r.plan.Members {
		if err := owner.TakeDisk(m.Dir, m.Role); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) writeConfig(ctx context.Context) error {
	p := r.plan
	if p.Keeps {
		return r.relist(ctx)
	}
	if exists(p.Config) {
		return nil
	}
	r.begin("Writing " + p.Config)
	hot, gears := p.disks(func(_ int, m *Member) string { return m.Dir })
	settings := p.settings()
	if p.Pool == "" {
		draft, err := config.NewOf(p.Config, hot, gears, settings)
		if err == nil {
			_, err = draft.Create()
		}
		return err
	}
	var cold []string
	for _, g := range gears {
		cold = slices.Concat(cold, g.Data, g.Parity)
	}
	settings.Hot = hot
	found, err := ops.Adopt(p.Config, settings, cold, p.Force)
	if err == nil && found == nil {
		err = fmt.Errorf("pool %s is not on %s any more", p.Pool, strings.Join(cold, ", "))
	}
	return err
}

// makePool labels the hot disks last, whether it makes a pool or recovers one, so their labels say that it is done.
func (r *run) makePool(ctx context.Context) error {
	p := r.plan
	cfg, err := config.Load(p.Config)
	if err != nil {
		return err
	}
	unlabelled := func(dir string) bool {
		_, err := disk.ReadLabel(disk.Dir(dir))
		return err != nil
	}
	if p.Pool != "" && !p.Recover || !slices.ContainsFunc(cfg.Hot.Disks, unlabelled) {
		return nil
	}
	if p.Recover {
		r.begin("Recovering the pool from its cold disks")
	} else {
		r.begin("Making the pool")
	}
	return ops.AsService(cfg, nil, func() (err error) {
		if p.Recover {
			_, err = ops.Recover(ctx, cfg, p.Force, nil, r.Logger)
		} else {
			_, err = ops.Init(ctx, cfg, r.Logger)
		}
		return err
	})
}

func (r *run) start(ctx context.Context) error {
	cfg, err := config.Load(r.plan.Config)
	if err != nil {
		return err
	}
	made := r.plan.Made
	if r.plan.Service {
		r.begin("Starting the service")
		// The unit's order after the disks' mounts is generated from the config.
		_, err := r.Machine.Systemctl(ctx, "daemon-reload")
		if err == nil {
			_, err = r.Machine.Systemctl(ctx, "enable", "--now", "torpor.service")
		}
		if err == nil && !r.Machine.Serves(ctx, cfg, startPatience) {
			err = errors.New("the server does not answer")
		}
		if err != nil {
			return fmt.Errorf(`%w: see "journalctl -u torpor"`, err)
		}
		made.Running = true
	}
	r.describe(made, cfg)
	// The units' links must outlive a power cut if the plan does not.
	return disk.Dir(filepath.Dir(cfg.Path)).SyncAll()
}

// makeDir makes a directory durably, under parents that the service can pass whatever the umask is.
func makeDir(path string, mode os.FileMode) error {
	if exists(path) {
		return nil
	}
	parent := filepath.Dir(path)
	if err := makeDir(parent, 0o755); err != nil {
		return err
	}
	if err := os.Mkdir(path, mode); err != nil {
		return err
	}
	return errors.Join(os.Chmod(path, mode), disk.Dir(parent).SyncDir("."))
}
