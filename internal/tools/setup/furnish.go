package setup

import (
	"context"
	"slices"
	"strings"

	"torpor/internal/account"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/ops"
)

// furnish does what needs the pool open, so that all of it is done on a machine that can't start the server.
func (r *run) furnish(ctx context.Context) error {
	cfg, err := config.Load(r.plan.Config)
	if err != nil {
		return err
	}
	made := &Result{BroughtBack: r.plan.Pool != "", KeptConfig: r.plan.Keeps, Warnings: []string{}}
	err = ops.AsService(cfg, nil, func() error {
		return ops.WithoutServer(ctx, cfg, r.Logger, func(box *ops.Box) error {
			users := account.New(box.Store, account.Credential{}, account.Credential{}, r.Logger).Users
			if err := r.joinHot(ctx, box); err != nil {
				return err
			}
			if err := r.addAdmin(ctx, box, users); err != nil {
				return err
			}
			if outboxes, _ := box.Store.Outboxes(); r.plan.Recover && len(outboxes) > 0 { // The status reports outboxes that can't be read.
				made.Warnings = append(made.Warnings, `replication is paused, since its targets may have writes that were lost here: `+
					`fetch them with "torpor import", and then run "torpor replicate resume BUCKET"`)
			}
			return made.note(box, users)
		})
	})
	if err != nil {
		return err
	}
	// This takes the labels out of the filesystems' journals, where a read-only look after a power cut would miss them.
	for _, m := range r.plan.Members {
		if err := disk.Dir(m.Dir).SyncAll(); err != nil {
			return err
		}
	}
	r.plan.Made = made
	return r.save(r.plan)
}

func (r *run) joinHot(ctx context.Context, box *ops.Box) error {
	for _, m := range r.plan.Members {
		if m.Joins {
			r.begin("Copying the journal to " + m.Dir)
			if err := box.Upkeep.JoinHot(ctx, m.Dir); err != nil {
				return err
			}
		}
	}
	return nil
}

// addAdmin leaves alone a pool that came back with users.
func (r *run) addAdmin(ctx context.Context, box *ops.Box, users *account.Users) error {
	p := r.plan
	all, err := users.List()
	if err != nil || p.Admin == "" {
		return err
	}
	if len(all) > 0 && !p.NeedsAdmin {
		return nil
	}
	r.begin("Making the admin " + p.Admin + " and the share " + p.Share)
	// A run that was cut short may have been given another password.
	if slices.ContainsFunc(all, func(u account.User) bool { return strings.EqualFold(u.Name, p.Admin) }) {
		_, err = users.SetPassword(p.Admin, r.password)
	} else {
		_, err = users.Add(p.Admin, r.password, true)
	}
	if err != nil {
		return err
	}
	if _, err := users.SetShare(account.Share{Name: p.Share, Write: []string{p.Admin}}); err != nil {
		return err
	}
	// From here on the cold disks alone can bring them back.
	return box.Flush(ctx)
}
