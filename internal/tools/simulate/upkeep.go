package simulate

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"torpor/internal/cache"
	"torpor/spindown"
)

// These mirror offload/schedule.go and pool/scrub.go.
const (
	settleTime         = 10 * time.Second
	convenientInterval = time.Minute
	scrubConvenient    = 1.0 / 3
	scrubPlanned       = 0.8
	scrubOverdue       = 0.85
	scrubLast          = 0.95
)

// journal is what waits for a reclaim.
type journal struct {
	blobs []*blob
	// written counts dead blobs too, since only a reclaim frees their room.
	written, live int64
	oldest        time.Time // zero if nothing waits
	reclaimed     time.Time
	// working counts the transfers of the reclaim or scrub that runs.
	working int
}

// add logs a write, or with nil a deletion.
func (j *journal) add(now time.Time, b *blob) {
	if j.oldest.IsZero() {
		j.oldest = now
	}
	if b != nil {
		j.blobs, j.written, j.live = append(j.blobs, b), j.written+b.size, j.live+b.size
	}
}

func (s *server) scrubAt(share float64) time.Time {
	return s.scrubbed.Add(time.Duration(share * float64(s.ScrubPeriod)))
}

// nextUpkeep is when time alone may next make a reclaim or a scrub due.
func (s *server) nextUpkeep() time.Time {
	now, j := s.gear.now, &s.journal
	next := now.Add(day)
	if !j.oldest.IsZero() && now.Sub(j.oldest) >= s.MaxAge || s.ScrubPeriod > 0 && !now.Before(s.scrubAt(scrubPlanned)) {
		next = now.Add(time.Minute) // It is put off until the power policy allows it.
	}
	for _, at := range []time.Time{
		j.oldest.Add(s.MaxAge), j.oldest.Add(settleTime), j.reclaimed.Add(convenientInterval), s.scrubAt(scrubConvenient), s.scrubAt(scrubPlanned),
	} {
		if at.After(now) && at.Before(next) {
			next = at
		}
	}
	return next
}

func (s *server) upkeep() {
	switch {
	case s.journal.working > 0:
	case s.reclaimDue():
		s.reclaim()
	case s.scrubDue():
		s.scrub()
	case s.on(Concentrate):
		s.concentrate()
	}
}

func (s *server) reclaimDue() bool {
	j, g := &s.journal, &s.gear
	if j.oldest.IsZero() {
		return false
	}
	age := g.now.Sub(j.oldest)
	if j.written >= s.JournalSize/4*3 || age/2 >= s.MaxAge || age >= s.MaxAge && s.mayWake() {
		return true
	}
	data, parity := s.count(func(disk int) bool { return g.up(disk) && g.disks[disk].wanted.After(j.reclaimed) })
	return age >= settleTime && g.now.Sub(j.reclaimed) >= convenientInterval && data > 0 && parity == s.Parity
}

// mayWake reports whether quiet hours and the wear budget allow work that can wait.
func (s *server) mayWake() bool {
	var parity []int
	for i := range s.Parity {
		parity = append(parity, s.Data+i)
	}
	return s.gear.policy.MayChoose(s.gear.now, parity...)
}

func (s *server) count(match func(disk int) bool) (data, parity int) {
	for disk := range s.gear.disks {
		switch {
		case !match(disk):
		case disk < s.Data:
			data++
		default:
			parity++
		}
	}
	return data, parity
}

func (s *server) diskSize() int64 { return s.trace.bytes / int64(s.Data) * 14 / 10 }
func (s *server) packSize() int64 { return min(max(s.diskSize()/32, 1), 64<<20) }
func (c *column) used() int64     { return c.live + c.dead }

// targets mirrors pool/placement.go: a small backlog goes to one disk, and a large one to all.
func (s *server) targets(backlog int64) []int {
	disks := make([]int, s.Data)
	for i := range disks {
		disks[i] = i
	}
	slices.SortStableFunc(disks, func(a, b int) int { return cmp.Compare(s.columns[a].used(), s.columns[b].used()) })
	worthWaking := s.packSize()
	if data, _ := s.count(s.gear.up); data == s.Data {
		worthWaking /= 16
	}
	if backlog >= worthWaking*int64(s.Data) {
		return disks
	}
	for _, disk := range disks {
		if s.gear.up(disk) && s.columns[disk].used()-s.columns[disks[0]].used() <= max(4*s.packSize(), s.diskSize()/50) {
			return []int{disk}
		}
	}
	return disks[:1]
}

// work queues background bytes, a pack an access, and calls done after the last of a job.
func (s *server) work(disk int, cause spindown.Cause, purpose string, bytes int64, done func()) {
	s.journal.working++
	why := spindown.Reason{Cause: cause, Priority: spindown.Background}
	s.gear.submit(disk, why, purpose, 1+int(min(bytes/s.packSize(), 1<<30)), bytes, func() {
		if s.journal.working--; s.journal.working == 0 && done != nil {
			done()
		}
	})
}

func (s *server) reclaim() {
	j := &s.journal
	blobs := slices.DeleteFunc(j.blobs, func(b *blob) bool { return b.dead })
	slices.SortFunc(blobs, func(a, b *blob) int { return strings.Compare(a.key, b.key) })
	j.blobs, j.written, j.oldest, j.reclaimed = nil, 0, time.Time{}, s.gear.now

	backlog := j.live
	targets := s.targets(backlog)
	homes, shares := make([]int, len(blobs)), make([]int64, s.Data)
	var dealt int64
	for i, b := range blobs {
		homes[i] = targets[min(int(float64(dealt+b.size/2)/float64(backlog+1)*float64(len(targets))), len(targets)-1)]
		dealt, shares[homes[i]] = dealt+b.size, shares[homes[i]]+b.size
	}
	// Blobs are read from the journal until all are stored.
	done := func() {
		for i, b := range blobs {
			if b.dead {
				s.columns[homes[i]].dead += b.size
				continue
			}
			j.live -= b.size
			s.place(b, homes[i])
			for _, block := range s.blocks(b, 0, b.size) {
				s.cache.Admit(s.gear.now, block, cache.Written)
			}
		}
		s.compact()
	}
	for _, disk := range targets {
		s.work(disk, spindown.CauseReclaim, "reclaim", shares[disk], done)
	}
	parity := slices.Max(shares)
	if len(targets) == 1 {
		parity *= 2 // A pack that joins a stripe has the old parity read, too.
	}
	s.workParity(spindown.CauseReclaim, "parity", parity, done)
}

func (s *server) workParity(cause spindown.Cause, purpose string, bytes int64, done func()) {
	for i := range s.Parity {
		s.work(s.Data+i, cause, purpose, bytes, done)
	}
}

// compact mirrors offload/compact.go. Dead bytes are taken to lie among as many live ones.
func (s *server) compact() {
	var dead, packed int64
	for _, c := range s.columns {
		dead, packed = dead+c.dead, packed+c.used()
	}
	due := dead > max(16<<20, packed/5)
	for disk := range s.columns {
		if c := &s.columns[disk]; c.dead > 0 && (due || c.used() > s.diskSize()) {
			kept := min(c.live, c.dead)
			s.work(disk, spindown.CauseReclaim, "compaction", c.dead+2*kept, nil)
			s.workParity(spindown.CauseReclaim, "parity", 2*(c.dead+kept), nil)
			c.dead = 0
		}
	}
}

func (s *server) scrubDue() bool {
	now := s.gear.now
	if s.ScrubPeriod == 0 || now.Before(s.scrubAt(scrubConvenient)) || !now.After(s.scrubbed) {
		return false
	}
	past := func(share float64) bool { return !now.Before(s.scrubAt(share)) }
	data, parity := s.count(s.gear.up)
	return data+parity == len(s.gear.disks) || past(scrubLast) ||
		past(scrubPlanned) && s.mayWake() && (past(scrubOverdue) || s.gear.policy.GoodTime(now))
}

func (s *server) scrub() {
	s.scrubbed = s.gear.now
	var fullest int64
	for disk, c := range s.columns {
		fullest = max(fullest, c.used())
		s.work(disk, spindown.CauseScrub, "scrub", c.used(), nil)
	}
	s.workParity(spindown.CauseScrub, "scrub", fullest, nil)
}
