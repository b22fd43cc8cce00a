package setup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/host/provision"
)

const (
	planFile    = "plan.json"
	maxPlanFile = 1 << 20
	abandonHint = `"torpor setup --abandon" drops the plan`
)

// Unfinished returns the plan of a run that was cut short, or nil.
func (b *Box) Unfinished() (*Plan, error) {
	text, err := disk.ReadFile(disk.Dir(b.PlanDir), planFile, maxPlanFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	p := &Plan{resumed: true}
	if err == nil {
		err = json.Unmarshal(text, p)
	}
	if err == nil && p.Version != planVersion {
		err = errors.New("another release of Torpor wrote it")
	}
	switch path := filepath.Join(b.PlanDir, planFile); {
	case err != nil:
		return nil, fmt.Errorf("can't read %s, the plan of an unfinished setup: %w. Delete it to begin anew", path, err)
	case p.Config != b.Config:
		return nil, fmt.Errorf("a setup for %s is unfinished: run it again with that --config", p.Config)
	}
	return p, nil
}

func (b *Box) save(p *Plan) error {
	text, err := json.MarshalIndent(p, "", "  ")
	if err != nil {
		return err
	}
	p.resumed = true
	return disk.WriteBytes(disk.Dir(b.PlanDir), planFile, text)
}

func (b *Box) forget() error {
	dir := disk.Dir(b.PlanDir)
	return errors.Join(disk.Discard(dir, planFile), dir.SyncDir("."))
}

// lock keeps other runs out, and refuses p if one of them has acted since p was made.
func (b *Box) lock(p *Plan) (io.Closer, error) {
	if err := makeDir(b.PlanDir, 0o700); err != nil {
		return nil, err
	}
	lock, err := disk.Dir(b.PlanDir).Lock()
	if errors.Is(err, disk.ErrLocked) {
		return nil, errors.New("another setup is at work: wait for it")
	} else if err != nil {
		return nil, err
	}
	if !p.resumed && p.Keeps && b.stranded() == nil {
		return nil, errors.Join(errors.New("the pool has a hot disk again, so nothing was done"), lock.Close())
	}
	if exists(filepath.Join(b.PlanDir, planFile)) != p.resumed || !p.resumed && !p.Keeps && exists(b.Config) {
		return nil, errors.Join(errors.New("another setup has run meanwhile, so nothing was done: run this one again"), lock.Close())
	}
	return lock, nil
}

// Resume finds the drives of an unfinished plan, whose names may have changed, and refuses a request for another plan.
func (b *Box) Resume(ctx context.Context, p *Plan, r Request) (*Survey, error) {
	if p.Made != nil {
		return &Survey{}, nil
	}
	if r.or(p.Addresses) != p.Addresses {
		return nil, errors.New("an unfinished setup has other addresses: leave those flags out to finish it; " + abandonHint)
	}
	s, found, err := b.locate(ctx, p, r)
	if err != nil {
		return nil, err
	}
	roles := map[string]disk.Role{}
	for _, m := range p.Members {
		if m.Node == "" {
			continue
		}
		d := found[m]
		if d == nil {
			return nil, fmt.Errorf("an unfinished setup needs %s, which is not plugged in or not among the drives that are named: "+
				`plug it in, and run "torpor setup" with no drives; %s`, m, abandonHint)
		}
		m.Node, m.ID, roles[d.Node] = d.Node, d.ID, m.Role
	}
	for role, names := range map[disk.Role][]string{disk.Hot: withoutSystem(r.Hot), disk.Data: r.Data, disk.Parity: r.Parity, "": r.Skip} {
		drives, _ := s.findAll(names) // Survey has found them.
		// The roles of a pool that comes back are its own, whatever the flags say.
		if slices.ContainsFunc(drives, func(d *Drive) bool { return roles[d.Node] != role }) && (p.Pool == "" || role == "") {
			return nil, errors.New(`an unfinished setup gives the drives other roles: run "torpor setup" with no drives to finish it; ` + abandonHint)
		}
	}
	p.LeftOut = map[string]string{}
	return s, nil
}

// Abandon drops an unfinished plan. The drives that it formatted are blank again if they are empty.
// A pool that is on them stays, and a later run finds it.
func (b *Box) Abandon(ctx context.Context, p *Plan) error {
	lock, err := b.lock(p)
	if err != nil {
		return err
	}
	defer lock.Close()
	if exists(p.Config) {
		if cfg, err := config.Load(p.Config); p.Made != nil || err == nil && b.Machine.Serves(ctx, cfg, 0) {
			return errors.New(`the pool is made, so the plan is kept: run "torpor setup" to finish it`)
		}
	}
	// Without the plan, a config would say that setup had finished.
	if exists(p.Config) && !p.Keeps {
		if err := errors.Join(os.Remove(p.Config), disk.Dir(filepath.Dir(p.Config)).SyncDir(".")); err != nil {
			return err
		}
	}
	_, found, err := b.locate(ctx, p, Request{})
	if err != nil {
		return err
	}
	for _, m := range p.Members {
		if d := found[m]; d != nil && m.isFormatted(d.Drive) {
			if err := b.blankIfEmpty(ctx, d.Drive); err != nil {
				return err
			}
		}
	}
	return b.forget()
}

// blankIfEmpty mounts the filesystem, so that it also sees what is only in its journal.
func (b *Box) blankIfEmpty(ctx context.Context, d provision.Drive) error {
	dir, err := b.Drives.Mount(ctx, d.Contents[0])
	if err != nil {
		return err
	}
	names, err := disk.Dir(dir).List(".")
	if err != nil || slices.ContainsFunc(names, func(name string) bool { return name != "lost+found" }) {
		return err
	}
	if err := b.Drives.Unmount(ctx, d.Contents[0]); err != nil {
		return err
	}
	if d, err = b.Drives.Find(ctx, d.Node); err == nil {
		_, err = b.Drives.Erase(ctx, d)
	}
	return err
}
