package setup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/ops"
	"torpor/offload"
	"torpor/pool"
)

// This file brings back the pool of a config that is kept, when none of its hot disks is at its path.

// isStranded takes a label that is damaged, or of a newer format, for a sign of life.
func isStranded(cfg *config.Config) bool {
	return !slices.ContainsFunc(cfg.Hot.Disks, func(dir string) bool {
		_, err := disk.RereadLabel(disk.WithTimeout(disk.Dir(dir), cfg.Power.IOTimeout))
		return !errors.Is(err, disk.ErrNoLabel) && !errors.Is(err, syscall.EIO)
	})
}

// stranded returns the config if its pool has no hot disk, and else nil.
func (b *Box) stranded() *config.Config {
	if cfg, err := config.Load(b.Config); err == nil && isStranded(cfg) {
		return cfg
	}
	return nil
}

// readListed finds the config's cold disks that are at their paths, whatever they lie on.
func (s *Survey) readListed() {
	for _, dir := range s.config.Cold() {
		if l, _ := s.readLabel(dir); l != nil && l.Role != disk.Hot { // One that can't be read is missing.
			l.listedAt, s.listed = dir, append(s.listed, l)
		}
	}
}

// keptPool goes by the disks at the config's paths, or else by where the drives' pools were last seen.
func (s *Survey) keptPool() (disk.ID, error) {
	var ids []disk.ID
	for _, l := range s.listed {
		ids = append(ids, l.Pool)
	}
	for id, known := range s.pools {
		if len(s.listed) == 0 && slices.ContainsFunc(known.places, func(p pool.Place) bool { return slices.Contains(s.config.Cold(), p.Path) }) {
			ids = append(ids, id)
		}
	}
	switch ids = slices.Compact(ids); len(ids) {
	case 0:
		return 0, fmt.Errorf(`no disk of the pool in %s is here: plug its drives in. If that pool is yet to be made, run "torpor init". To begin anew, move the config away`, s.config.Path)
	case 1:
		return ids[0], nil
	}
	return 0, fmt.Errorf("the disks in %s belong to different pools, %s and %s: unplug those of one", s.config.Path, ids[0], ids[1])
}

func (s *Survey) planKept(p *Plan, r Request, o offer) error {
	cfg := s.config
	p.Keeps, p.Addresses = true, Addresses{cfg.Listen, cfg.Console, cfg.Files.WebDAV, cmp.Or(cfg.Files.SMB, Off)}
	if r.or(p.Addresses) != p.Addresses {
		return fmt.Errorf("%s has other addresses, and is kept: leave those flags out", cfg.Path)
	}
	id, err := s.keptPool()
	if err != nil {
		return err
	}
	if r.ErasePool == id.String() {
		return fmt.Errorf("pool %s is the one in %s, and is not erased: to begin anew, move that config away", id, cfg.Path)
	}
	var others []*Drive
	o.pooled, others = partition(o.pooled, func(d *Drive) bool {
		return slices.ContainsFunc(d.labels, func(l *labelled) bool { return l.Pool == id })
	})
	for _, d := range others {
		p.LeftOut[d.Node] = "another pool's"
	}
	if len(o.pooled) > 0 {
		if _, err := onePool(o.pooled); err != nil {
			return err
		}
	}
	if err := s.planReturn(p, o, id); err != nil || !p.Recover {
		return err
	}
	for _, d := range s.Drives {
		if _, ours := d.Torpor(); d.Busy() && (ours || len(d.Contents) == 0) && p.LeftOut[d.Node] == d.InUse {
			return fmt.Errorf("%s may be a hot disk that works, but is %s: stop the server, and run setup again. If it is none, --skip it", d, d.InUse)
		}
	}
	return nil
}

// checkKept refuses a pool whose server could not read what root would write to it.
func checkKept(p *Plan) error {
	cfg, err := config.Load(p.Config)
	if err != nil || p.Service {
		return err
	}
	for _, dir := range cfg.Cold() {
		if info, err := os.Stat(filepath.Join(dir, disk.LabelFile)); err == nil && int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() {
			return fmt.Errorf(`no hot disk in %s is mounted, and the pool is another user's: mount one. If all have died, mount empty ones in their place, and run "%s" as that user`,
				cfg.Path, ops.CommandLine("recover", cfg))
		}
	}
	return checkStopped(p)
}

// stopServer is for one that has outlived its hot disks, or that systemd keeps starting.
func (r *run) stopServer(ctx context.Context) error {
	if !r.plan.Keeps {
		return nil
	}
	if r.plan.Service {
		r.begin("Stopping the service")
		if _, err := r.Machine.Systemctl(ctx, "stop", "torpor.service"); err != nil {
			return err
		}
	}
	return checkStopped(r.plan)
}

// checkStopped goes by the console's port, since a server's lock and contact were on its hot disks.
func checkStopped(p *Plan) error {
	listener, err := net.Listen("tcp", p.Console)
	if err != nil {
		return fmt.Errorf("%w: stop the server that has this pool", err)
	}
	return listener.Close()
}

// relist changes the config's disks, and nothing else but the limits that the system's disk needs.
func (r *run) relist(ctx context.Context) error {
	p := r.plan
	d, err := config.Edit(p.Config)
	if err != nil {
		return err
	}
	before := string(d.Text())
	isMember := func(dir string) bool {
		return slices.ContainsFunc(p.Members, func(m *Member) bool { return m.Dir == dir })
	}
	isVacant := func(dir string) bool {
		_, err := disk.RereadLabel(disk.Dir(dir))
		return err != nil && !isMember(dir)
	}
	_, dead := partition(d.Hot.Disks, func(dir string) bool { return !p.Recover || isMember(dir) })
	for _, dir := range dead {
		if !isVacant(dir) {
			return fmt.Errorf("the hot disk %s is back, so nothing need be lost: %s", dir, abandonHint)
		}
	}
	for _, m := range p.Members {
		if _, listed := d.PlaceOf(m.Dir); listed {
			continue
		}
		// A wrong guess does no harm, since a server goes by labels.
		at, all := config.Place{Role: m.Role, Gear: m.Gear}, slices.Concat(d.Hot.Disks, d.Cold())
		if i := slices.IndexFunc(all, func(dir string) bool { there, _ := d.PlaceOf(dir); return there == at && isVacant(dir) }); i >= 0 {
			err = d.Replace(all[i], m.Dir)
		} else {
			err = d.Add(m.Dir, at)
		}
		if err != nil {
			return err
		}
	}
	for _, dir := range dead {
		if err := d.Remove(dir); err != nil {
			return err
		}
		if err := r.Drives.Release(ctx, dir); err != nil {
			r.Logger.Warn("a dead hot disk is still mounted", "reason", err)
		}
	}
	if p.Recover && slices.ContainsFunc(p.Members, func(m *Member) bool { return m.Dir == r.HotDir }) {
		if err := limitSizes(d, p); err != nil {
			return err
		}
	}
	if string(d.Text()) == before {
		return nil
	}
	r.begin("Listing the disks in " + p.Config)
	return d.Save()
}

// limitSizes keeps a server from taking most of what is free on the system's disk.
func limitSizes(d *config.Draft, p *Plan) error {
	set := func(key string, bytes int64) error { return d.Set("hot", key, strconv.FormatInt(bytes>>20, 10)+"MiB") }
	if size := d.Hot.JournalSize; size == 0 || size > p.JournalBytes {
		if err := set("journal_size", p.JournalBytes); err != nil {
			return err
		}
	}
	if size := d.Hot.CacheSize; size == offload.AutoCacheSize || size > p.CacheBytes {
		return set("cache_size", p.CacheBytes)
	}
	return nil
}
