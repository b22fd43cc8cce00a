package setup

import (
	"context"
	"fmt"
	"slices"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/pool"
)

// Erase makes the named drive blank, under the rules of a Request's Erase and ErasePool, if agree returns no error.
func (b *Box) Erase(ctx context.Context, name, erasePool string, agree func(*Drive) error) (*Drive, error) {
	s, err := b.survey(ctx, Request{Drives: []string{name}}, nil)
	if err != nil {
		return nil, err
	}
	d := s.Drives[0]
	if d.Blank() {
		return d, nil
	}
	for _, l := range d.labels {
		l.retired = b.hasLeft(ctx, s, l)
	}
	if err := d.checkErasable(erasePool); err != nil {
		return nil, err
	}
	if err := agree(d); err != nil {
		return nil, err
	}
	now, err := b.Drives.Erase(ctx, d.Drive)
	if err == nil && !now.Blank() {
		err = fmt.Errorf("%s is erased, but is not blank: %s", now, now.Refusal())
	}
	return &Drive{Drive: now}, err
}

// hasLeft reports whether this machine's pool runs, whole, without the disk. While it is not whole,
// a disk that it has replaced may have the only copy of something. It wakes no cold disk.
func (b *Box) hasLeft(ctx context.Context, s *Survey, l *labelled) bool {
	cfg, err := config.Load(b.Config)
	if err != nil {
		return false
	}
	status, err := b.Machine.Status(ctx, cfg)
	if err != nil || status.PoolID != l.Pool.String() || status.Health != pool.HealthOK {
		return false
	}
	var cold int
	for _, d := range status.Disks {
		if d.Health != pool.HealthOK {
			return false
		} else if d.Role != string(disk.Hot) {
			cold++
		} else if hot, _ := s.readLabel(d.Path); hot == nil || hot.Disk == l.Disk {
			return false
		}
	}
	// A disk that was unmounted in its sleep still counts as healthy, and one that has just joined may be in no catalogue.
	places := s.pools[l.Pool].places
	return len(places) == cold && !slices.ContainsFunc(places, func(p pool.Place) bool { return p.Disk == l.Disk })
}
