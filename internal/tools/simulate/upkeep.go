package simulate

import (
	"math"
	"slices"
	"time"

	"torpor/internal/cache"
	"torpor/offload/rules"
	"torpor/pool"
	"torpor/spindown"
)

// upkeep starts the background work that the rules make due, one job at a time.
func (s *server) upkeep() {
	g := &s.gear
	backlog := rules.Backlog{
		Waiting: !s.oldest.IsZero(), Age: g.now.Sub(s.oldest), MaxAge: s.MaxAge, Filling: rules.Filling(s.written, s.JournalSize), LastReclaim: s.reclaimed,
	}
	switch {
	case s.working > 0:
	case backlog.ReclaimDue(g.now, g) != "":
		s.reclaim()
	case !g.now.Before(s.nextUpkeep):
		s.nextUpkeep = g.now.Add(rules.UpkeepInterval)
		if s.scrubDue(true) && s.scrubDue(g.policy.GoodTime(g.now)) { // GoodTime is too slow to ask every minute.
			s.scrub()
		} else if s.on(Concentrate) && g.now.Sub(s.concentrated) >= rules.ConcentrationInterval && s.missed.Due(g.now) {
			s.concentrate()
		}
	}
}

func (s *server) scrubDue(goodTime bool) bool {
	g, age := &s.gear, s.gear.now.Sub(s.scrubbed)
	rule := pool.ScrubRule{Period: s.ScrubPeriod, MayWake: g.MayWakeGear(), GoodTime: goodTime}
	return s.ScrubPeriod > 0 && !s.scrubbed.IsZero() && rule.Due(age, age, all(g.members, g.up))
}

func (s *server) diskSize() int64 { return s.trace.bytes / int64(s.Data) * 14 / 10 }

// targets describes the data disks, each as if it held size bytes when full.
func (s *server) targets(size int64) (targets []*pool.Target) {
	for disk, c := range s.columns {
		targets = append(targets, &pool.Target{
			Room: s.diskSize(), Free: size - c.used, Lead: c.used - slices.MinFunc(s.columns, byUse).used, PackSize: pool.PackSize(s.diskSize()),
			Whole: true, ParityUp: all(s.gear.parity, s.gear.up), Spinning: s.gear.up(disk), Folders: c.folders,
		})
	}
	return targets
}

// work queues background bytes on each of some disks, a pack an access.
func (s *server) work(cause spindown.Cause, purpose string, bytes int64, disks ...int) {
	s.seekingWork(cause, purpose, 0, bytes, disks...)
}

// seekingWork is work that takes some further accesses.
func (s *server) seekingWork(cause spindown.Cause, purpose string, seeks int, bytes int64, disks ...int) {
	why := spindown.Reason{Cause: cause, Priority: spindown.Background}
	for _, disk := range disks {
		s.working++
		s.gear.submit(disk, why, purpose, seeks+1+int(min(bytes/pool.PackSize(s.diskSize()), 1<<30)), bytes, func() {
			if cause != spindown.CauseScrub {
				s.gear.policy.Changed(s.gear.now, disk)
			}
			if s.working--; s.working == 0 && s.placing != nil {
				s.finishReclaim()
			}
		})
	}
}

func (s *server) reclaim() {
	s.placing = s.targets(math.MaxInt64)
	pool.Assign(s.placing, slices.DeleteFunc(s.journal, func(p pool.Piece) bool { return s.blobs[p.Blob] == nil }))
	s.journal, s.written, s.oldest = nil, 0, time.Time{}
	var shares []int64
	for disk, t := range s.placing {
		var bytes int64
		for _, p := range t.Queue {
			bytes += p.Length
		}
		if bytes > 0 {
			shares = append(shares, bytes)
			s.work(spindown.CauseReclaim, "reclaim", bytes, disk)
		}
	}
	switch len(shares) {
	case 0: // The catalogue alone still goes to a data disk.
		shares = []int64{0}
		s.work(spindown.CauseReclaim, "reclaim", 0, max(0, slices.IndexFunc(s.gear.data, s.gear.up)))
	case 1: // A pack that joins a stripe has the old parity read, too.
		shares[0] *= 2
	}
	s.work(spindown.CauseReclaim, "parity", slices.Max(shares), s.gear.parity...)
}

// finishReclaim takes blobs out of the journal, which serves them until all are stored.
func (s *server) finishReclaim() {
	var dead, packed int64
	for disk, t := range s.placing {
		c := &s.columns[disk]
		for _, p := range t.Queue {
			if b := s.blobs[p.Blob]; b == nil {
				c.used, c.dead = c.used+p.Length, c.dead+p.Length
			} else {
				s.place(b, disk)
				for block := range s.blocks(p, p.Length) {
					s.cache.Admit(s.gear.now, block, cache.Written)
				}
			}
		}
		c.folders, dead, packed = t.Folders, dead+c.dead, packed+c.used
	}
	s.placing, s.reclaimed = nil, s.gear.now
	// Only a full disk is woken for a compaction. Dead bytes are taken to lie among as many live ones.
	due := rules.HasGarbage(dead, packed, rules.LeastGarbage(s.diskSize()*int64(s.Data)))
	for disk := range s.columns {
		if c := &s.columns[disk]; c.dead > 0 && (due && s.gear.up(disk) || c.used > s.diskSize()) {
			kept := min(c.used-c.dead, c.dead)
			s.work(spindown.CauseReclaim, "compaction", c.dead+2*kept, disk)
			s.work(spindown.CauseReclaim, "parity", 2*(c.dead+kept), s.gear.parity...)
			c.used, c.dead = c.used-c.dead, 0
		}
	}
}

func (s *server) scrub() {
	s.scrubbed = s.gear.now
	for disk, c := range s.columns {
		s.work(spindown.CauseScrub, "scrub", c.used, disk)
	}
	s.work(spindown.CauseScrub, "scrub", slices.MaxFunc(s.columns, byUse).used, s.gear.parity...)
}
