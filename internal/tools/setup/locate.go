package setup

import (
	"context"
	"path/filepath"
	"slices"

	"torpor/internal/host/provision"
)

// locate finds the drives of a stored plan. After a restart their nodes may have changed, and so the IDs of those without a serial.
func (b *Box) locate(ctx context.Context, p *Plan, r Request) (*Survey, map[*Member]*Drive, error) {
	s, err := b.Survey(ctx, r)
	if err != nil {
		return nil, nil, err
	}
	members, _ := partition(p.Members, func(m *Member) bool { return m.Node != "" })
	for _, m := range members { // No list has a loop device.
		if _, err := s.find(m.Node); err != nil && !r.confined() {
			if d, err := b.Drives.Find(ctx, m.Node); err == nil && s.add(d) {
				b.examine(ctx, s, s.Drives[len(s.Drives)-1])
			}
		}
	}

	found, free := map[*Member]*Drive{}, slices.Clone(s.Drives)
	// match takes no drive where more fit than are wanted, since one of them is then not the plan's.
	match := func(fits func(m *Member, d *Drive) bool) {
		for _, m := range members {
			fitting, _ := partition(free, func(d *Drive) bool { return found[m] == nil && m.Format && fits(m, d) })
			if len(fitting) == 0 {
				continue
			}
			if rivals, _ := partition(members, func(o *Member) bool { return found[o] == nil && o.Format && fits(o, fitting[0]) }); len(fitting) <= len(rivals) {
				found[m], free = fitting[0], slices.DeleteFunc(free, func(d *Drive) bool { return d == fitting[0] })
			}
		}
	}
	for _, m := range members {
		if i := slices.IndexFunc(s.Drives, func(d *Drive) bool { return !m.Format && m.is(d.Drive) }); i >= 0 {
			found[m], free = s.Drives[i], slices.DeleteFunc(free, func(d *Drive) bool { return d == s.Drives[i] })
		}
	}
	match(func(m *Member, d *Drive) bool { return m.resembles(d) && m.isFormatted(d.Drive) && len(d.labels) == 0 })
	match(func(m *Member, d *Drive) bool { return m.resembles(d) && len(d.Contents) > 0 && m.mayErase(d.Drive) })
	match(func(m *Member, d *Drive) bool { return d.ID == m.ID && d.Node == m.Node })
	match(func(m *Member, d *Drive) bool { return d.ID == m.ID })
	match(func(m *Member, d *Drive) bool { return m.resembles(d) && d.Blank() })
	return s, found, nil
}

func (m *Member) resembles(d *Drive) bool {
	return d.Model == m.Model && d.Serial == m.Serial && d.Size == m.Size
}

// is goes by the filesystem once there is one.
func (m *Member) is(d provision.Drive) bool {
	if m.Format {
		return d.ID == m.ID
	}
	_, ok := m.content(d)
	return ok
}

// content finds the member's filesystem. Without udev, the UUID of one that is mounted may be unknown.
func (m *Member) content(d provision.Drive) (provision.Content, bool) {
	for _, c := range d.Contents {
		if c.UUID != "" && m.UUID != "" {
			if c.UUID == m.UUID {
				return c, true
			}
		} else if c.MountPoint != "" && (filepath.Join(c.MountPoint, m.Within) == m.Dir || m.Dir == "" && d.ID == m.ID && len(d.Contents) == 1) {
			return c, true
		}
	}
	return provision.Content{}, false
}

// isFormatted reports whether the drive has the filesystem that was about to be made on it.
func (m *Member) isFormatted(d provision.Drive) bool {
	name, ok := d.Torpor()
	return ok && name == m.Name
}

// mayErase allows for a part of what was agreed to be gone already, but for nothing to have come.
func (m *Member) mayErase(d provision.Drive) bool {
	return !slices.ContainsFunc(d.Contents, func(c provision.Content) bool {
		return !slices.ContainsFunc(m.Erase, func(agreed provision.Content) bool { return agreed.Type == c.Type && agreed.UUID == c.UUID })
	})
}
