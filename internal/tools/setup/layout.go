package setup

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"torpor/internal/disk"
	"torpor/internal/host/provision"
	"torpor/offload"
	"torpor/pool"
)

const (
	// maxGear bounds the disks that one reclaim or rebuild wakes.
	maxGear = 12
	// Up to maxWithOneParity disks get one parity disk, and more get two.
	maxWithOneParity = 5
	maxParity        = 3

	// A drive under stickSize is taken for a USB stick or a card if another is stickRatio times as large.
	stickSize, stickRatio = 40e9, 16
	// With less than these a disk has no room beside its filesystem, the catalogue and the index.
	minHot, minCold = 128 << 20, 32 << 20
	// The system's disk needs so much free space to be the only hot disk, and to be proposed beside an SSD.
	minSystemAlone, minSystemBeside = 1 << 30, 8 << 30
)

// A Choice is what the owner has decided of a layout. The rest is proposed.
type Choice struct {
	Hot, Data, Parity []provision.Drive
	// System makes a directory on the system's disk a hot disk.
	System bool
}

// A Gear is cold disks that share their parity.
type Gear struct{ Data, Parity []provision.Drive }

// A Layout gives drives their roles.
type Layout struct {
	Hot []provision.Drive
	// SystemRoom is how much of the system's disk is a hot disk, or 0.
	SystemRoom int64
	Gears      []Gear
	// LeftOut says, by node, why a drive that could be used is not.
	LeftOut map[string]string
}

// Propose lays out a pool on the chosen drives and the free ones. systemFree is the free space of the system's disk.
func Propose(free []provision.Drive, chosen Choice, systemFree int64) (Layout, error) {
	l := Layout{LeftOut: map[string]string{}}
	free = l.worthUsing(free, slices.Concat(chosen.Data, chosen.Parity))
	solid, cold := partition(free, func(d provision.Drive) bool { return !d.Rotational })
	hot := solid
	if len(chosen.Hot) > 0 || chosen.System {
		hot = nil
	}
	// With too few hard disks, the largest SSDs hold the data.
	if n := len(chosen.Data) + len(chosen.Parity) + len(cold); n < 2 || len(cold) == 0 && (len(chosen.Data) == 0 || len(chosen.Parity) == 0) {
		keep := min(len(hot), 2, max(0, n+len(solid)-1)/2)
		cold, hot = largestFirst(append(cold, solid[:len(solid)-keep]...)), solid[len(solid)-keep:]
	}
	if err := l.proposeGears(cold, chosen); err != nil {
		return Layout{}, err
	}
	if err := l.proposeHot(hot, chosen, systemFree); err != nil {
		return Layout{}, err
	}
	return l, nil
}

// ProposeHot finds hot disks for a pool that has lost its own. coldSize is that of its largest disk.
func ProposeHot(free []provision.Drive, chosen Choice, coldSize, systemFree int64) (Layout, error) {
	l := Layout{LeftOut: map[string]string{}}
	solid := l.spareSSDs(free, coldSize)
	if len(chosen.Hot) > 0 || chosen.System {
		solid = nil
	}
	err := l.proposeHot(solid, chosen, systemFree)
	return l, err
}

func (l *Layout) spareSSDs(free []provision.Drive, coldSize int64) []provision.Drive {
	return slices.DeleteFunc(l.worthUsing(free, []provision.Drive{{Size: coldSize}}), func(d provision.Drive) bool { return d.Rotational })
}

// worthUsing returns the largest first.
func (l *Layout) worthUsing(free, others []provision.Drive) []provision.Drive {
	var largest int64
	for _, d := range slices.Concat(free, others) {
		largest = max(largest, d.Size)
	}
	return slices.DeleteFunc(largestFirst(free), func(d provision.Drive) bool {
		switch {
		case d.Size < minCold || !d.Rotational && d.Size < minHot || d.Size < stickSize && d.Size*stickRatio < largest:
			l.LeftOut[d.Node] = "too small"
		case d.Removable:
			l.LeftOut[d.Node] = "removable"
		}
		return l.LeftOut[d.Node] != ""
	})
}

func (l *Layout) proposeHot(solid []provision.Drive, chosen Choice, systemFree int64) error {
	l.Hot = slices.Concat(chosen.Hot, solid)
	for _, d := range l.Hot {
		if d.Size < minHot {
			return fmt.Errorf("%s is too small for a hot disk, which needs %s: choose another", d, humanize.IBytes(minHot))
		}
	}
	switch {
	case (chosen.System || len(l.Hot) == 0) && systemFree < minSystemAlone:
		return fmt.Errorf("the system's disk has only %s free, too little for new writes, which need %s: free some space, or add an SSD",
			humanize.IBytes(uint64(systemFree)), humanize.IBytes(minSystemAlone))
	case chosen.System || len(l.Hot) == 0, len(solid) == 1 && systemFree >= minSystemBeside:
		l.SystemRoom = systemFree / 2
	}
	return nil
}

func (l *Layout) proposeGears(cold []provision.Drive, chosen Choice) error {
	data, parity := largestFirst(chosen.Data), largestFirst(chosen.Parity)
	switch {
	case len(data) > 0 && len(parity) > 0:
	case len(parity) > 0:
		data = cold
	case len(data) > 0:
		parity = cold[:min(len(cold), parityFor(len(data)+1))]
	case len(cold) >= 2:
		// Disks of like sizes share a gear, since its parity is as large as its largest data disk.
		for gears := (len(cold) + maxGear - 1) / maxGear; gears > 0; gears-- {
			n := (len(cold) + gears - 1) / gears
			l.Gears, cold = append(l.Gears, Gear{Parity: cold[:parityFor(n)], Data: cold[parityFor(n):n]}), cold[n:]
		}
		return nil
	}
	switch {
	case len(data) == 0 || len(parity) == 0:
		return errTooFew
	case len(parity) > maxParity:
		return fmt.Errorf("%d parity disks are named: name at most %d", len(parity), maxParity)
	}
	for _, d := range slices.Concat(data, parity) {
		if d.Size < minCold {
			return fmt.Errorf("%s is too small to hold data, which needs %s: choose another", d, humanize.IBytes(minCold))
		}
	}
	l.Gears = []Gear{{Data: data, Parity: parity}}
	return nil
}

var errTooFew = errors.New("a pool needs two drives or more, one for data and one for parity, and fewer can be used")

func parityFor(disks int) int {
	if disks <= maxWithOneParity {
		return 1
	}
	return 2
}

// An Outlook is what a layout is good for.
type Outlook struct {
	// UsableBytes errs on the low side.
	UsableBytes int64 `json:"usable_bytes"`
	// SurvivesCold and SurvivesHot are how many drives may die, whichever they are.
	SurvivesCold int `json:"survives_cold"`
	SurvivesHot  int `json:"survives_hot"`
	// JournalBytes is on each copy, and CacheBytes on all hot disks together.
	JournalBytes int64 `json:"journal_bytes"`
	CacheBytes   int64 `json:"cache_bytes"`
}

// Outlook also returns what is wasteful in the layout.
func (l Layout) Outlook() (o Outlook, warnings []string) {
	var rows int
	for _, g := range l.Gears {
		o.SurvivesCold, rows = min(cmp.Or(o.SurvivesCold, maxParity), len(g.Parity)), max(rows, len(g.Parity))
		least := g.Parity[len(g.Parity)-1]
		for _, d := range g.Data {
			o.UsableBytes += capacity(min(d.Size, least.Size))
			if d.Size-least.Size > d.Size/100 {
				warnings = append(warnings, fmt.Sprintf("%s is larger than the parity disk %s, so %s of it can't be used", d.Node, least.Node, humanize.Bytes(uint64(d.Size-least.Size))))
			}
		}
	}
	var rooms []int64
	for _, d := range l.Hot {
		rooms = append(rooms, capacity(d.Size))
		if d.Rotational {
			warnings = append(warnings, d.Node+" is a hard disk, and as a hot disk it never sleeps")
		}
	}
	if l.SystemRoom > 0 {
		rooms = append(rooms, l.SystemRoom)
	}
	o.SurvivesHot = min(len(rooms)-1, rows)
	o.JournalBytes, o.CacheBytes = hotSizes(rooms)
	return o, warnings
}

// capacity is what a drive holds after its filesystem's tables and journal, and the packs that a cold disk keeps free.
func capacity(size int64) int64 {
	return size - size/50 - min(size/5, 48<<20+size/30, 2<<30) - 2*pool.PackSize(size)
}

// hotSizes shares the hot disks' room as a server does that has them to itself.
func hotSizes(rooms []int64) (journal, cache int64) {
	const maxJournal, maxCache, whole = 64 << 30, 4 << 40, 1<<20 - 1
	for _, room := range rooms {
		cache += room / 2
	}
	return max(offload.MinJournalSize, min(maxJournal, slices.Min(rooms)/4)&^whole), min(maxCache, cache) &^ whole
}

// members lists the layout's drives, each to be formatted.
func (l Layout) members(systemDir string) (all []*Member) {
	add := func(drives []provision.Drive, role disk.Role, gear int) {
		for _, d := range drives {
			m := newMember(d, role, gear)
			m.Format, m.Erase = true, d.Contents
			all = append(all, m)
		}
	}
	add(l.Hot, disk.Hot, 0)
	if l.SystemRoom > 0 {
		all = append(all, &Member{Role: disk.Hot, Size: l.SystemRoom, Dir: systemDir})
	}
	for i, g := range l.Gears {
		add(g.Data, disk.Data, i+1)
		add(g.Parity, disk.Parity, i+1)
	}
	return all
}

func largestFirst(drives []provision.Drive) []provision.Drive {
	return slices.SortedStableFunc(slices.Values(drives), func(a, b provision.Drive) int { return cmp.Compare(b.Size, a.Size) })
}

func partition[T any](all []T, test func(T) bool) (passed, failed []T) {
	for _, item := range all {
		if test(item) {
			passed = append(passed, item)
		} else {
			failed = append(failed, item)
		}
	}
	return passed, failed
}
