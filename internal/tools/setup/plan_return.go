package setup

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"torpor/internal/disk"
	"torpor/pool"
)

// planReturn plans to bring back the pool that the drives hold. It formats nothing but new hot disks.
func (s *Survey) planReturn(p *Plan, o offer, id disk.ID) error {
	known, ok := s.pools[id]
	if !ok {
		return fmt.Errorf("the drives belong to pool %s, whose catalogue can't be read: plug in more of its drives", id)
	}
	p.Pool, p.NeedsAdmin = id.String(), !p.Keeps
	present := map[disk.ID]bool{}
	var hot, copies int
	var coldSize int64
	take := func(m *Member, l *labelled) {
		p.Members, present[l.Disk] = append(p.Members, m), true
		p.NeedsAdmin = p.NeedsAdmin && l.Format == 1 // That format has no users.
		if l.Role == disk.Hot {
			hot, copies = hot+1, max(copies, l.otherCopies+1)
		} else {
			coldSize = max(coldSize, m.Size)
		}
	}
	for _, d := range o.pooled {
		for _, l := range d.labels {
			if l.Role != disk.Hot && !slices.ContainsFunc(known.places, func(place pool.Place) bool { return place.Disk == l.Disk }) {
				p.LeftOut[d.Node] = "replaced or removed"
				continue
			}
			m := newMember(d.Drive, l.Role, l.Gear)
			if m.UUID, m.Within = l.content.UUID, l.within; l.content.MountPoint != "" {
				m.Dir = filepath.Join(l.content.MountPoint, l.within)
			}
			if i := slices.IndexFunc(s.listed, func(other *labelled) bool { return other.Label == l.Label }); i >= 0 {
				m.Dir, m.Listed = s.listed[i].listedAt, true
			}
			take(m, l)
		}
	}
	for _, l := range s.listed {
		if !present[l.Disk] {
			take(&Member{Role: l.Role, Gear: l.Gear, Dir: l.listedAt, Listed: true}, l)
		}
	}
	systemIsHot := s.systemLabel != nil && s.systemLabel.Pool == id
	if systemIsHot {
		take(&Member{Role: disk.Hot, Size: s.systemFree / 2, Dir: s.systemDir}, s.systemLabel)
	}
	if err := p.noteMissing(known.places, present); err != nil {
		return err
	}
	for _, d := range s.Drives {
		if d.doubt != nil && len(d.labels) == 0 {
			p.warn("%s is left alone, since no pool's label could be read on it: %v", d, d.doubt)
		}
	}

	switch p.Recover = hot == 0; {
	case p.Recover:
		p.warn("no hot disk of the pool is here, so it comes back as it was on %s, and what was written after that is lost. If a hot disk still works, plug it in first",
			time.Unix(0, known.head.Time).Local().Format("2 Jan 2006 at 15:04 MST"))
	case hot < copies:
		p.warn("a hot disk of the pool is not here, and the pool goes on without it. If it still works, plug it in first, since it may have the latest writes")
		if len(o.chosen.Hot) == 0 && !o.chosen.System {
			// A blank SSD takes its place, or else the system's disk keeps the second copy of new writes.
			spare := (&Layout{LeftOut: p.LeftOut}).spareSSDs(o.free, coldSize)
			o.chosen = Choice{Hot: spare[:min(len(spare), copies-hot)], System: hot == 1 && len(spare) == 0 && s.systemFree >= minSystemBeside}
		}
	}
	o.chosen.System = o.chosen.System && !systemIsHot
	// With its config, a pool that has a hot disk needs only to have it mounted. The console replaces the others.
	if p.Recover || !p.Keeps && (len(o.chosen.Hot) > 0 || o.chosen.System) {
		if err := s.planNewHot(p, o, coldSize); err != nil {
			return err
		}
	}
	var rooms []int64
	for _, m := range p.Members {
		if m.Role == disk.Hot {
			rooms = append(rooms, m.Size)
		}
	}
	p.JournalBytes, p.CacheBytes = hotSizes(rooms)
	return nil
}

func (s *Survey) planNewHot(p *Plan, o offer, coldSize int64) error {
	if err := o.refusal(); err != nil && p.Recover {
		return err
	}
	layout, err := ProposeHot(o.free, o.chosen, coldSize, s.systemFree)
	if err != nil {
		return err
	}
	old := len(p.Members)
	p.take(layout, s.systemDir)
	for _, m := range p.Members[old:] {
		m.Joins = !p.Recover
	}
	return nil
}

// onePool refuses drives of several pools, and copies of a drive.
func onePool(drives []*Drive) (disk.ID, error) {
	var pools []disk.ID
	nodes, holders := map[disk.ID][]string{}, map[disk.Label]*Drive{}
	for _, d := range drives {
		for _, l := range d.labels {
			if twin := holders[l.Label]; twin != nil {
				return 0, fmt.Errorf("%s has the same label as %s, so one is a copy of the other: unplug one of them", d, twin)
			}
			if nodes[l.Pool] == nil {
				pools = append(pools, l.Pool)
			}
			holders[l.Label], nodes[l.Pool] = d, append(nodes[l.Pool], d.Node)
		}
	}
	if len(pools) == 1 {
		return pools[0], nil
	}
	var each []string
	for _, id := range pools {
		each = append(each, fmt.Sprintf("pool %s has %s", id, strings.Join(nodes[id], ",")))
	}
	return 0, errors.New("the drives belong to different pools: " + strings.Join(each, "; ") + ". Name those of one pool with --drives, or --skip the others")
}

func (p *Plan) noteMissing(places []pool.Place, present map[disk.ID]bool) error {
	var missing []string
	for _, place := range places {
		if !present[place.Disk] {
			missing = append(missing, fmt.Sprintf("the %s disk last seen at %s", place.Role, place.Path))
		}
	}
	switch beyond := pool.BeyondParity(places, func(id disk.ID) bool { return present[id] }); {
	case beyond && !p.Force:
		return fmt.Errorf("pool %s lacks more disks than its parity covers: %s.\n"+
			"Plug them in, or bring back what is left with --force. For a new pool, --skip that pool's drives, or destroy it with --erase-pool %[1]s", p.Pool, strings.Join(missing, ", "))
	case beyond:
		p.warn("more disks are missing than parity covers, so the files on them can't be read: %s", strings.Join(missing, ", "))
	default:
		for _, name := range missing {
			p.warn("%s is missing, and parity stands in for it: plug it in, or replace it soon in the console, under Disks", name)
		}
	}
	return nil
}
