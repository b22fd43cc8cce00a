package spindown

import (
	"slices"
	"time"

	"torpor/internal/host/topology"
	"torpor/spindown/policy"
)

// tell passes the policy news that can only put off a disk's standby.
func (s *spindle) tell(news func(p *policy.Policy, now time.Time, disk int)) {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	if !s.removed {
		news(s.gate.policy, time.Now(), s.power.Index)
		s.gate.obey()
	}
}

// noteFilesystem tells the policy of the disk's filesystem. A fresh one was just mounted, or an earlier run may have changed it.
func (l *lookout) noteFilesystem(v topology.Volume, fresh bool) {
	lag := policy.LagOf(v.Type, slices.Contains(v.Options, "discard=async"))
	l.spindle.tell(func(p *policy.Policy, now time.Time, disk int) {
		if p.SetLag(disk, lag); fresh {
			p.Changed(now, disk)
		}
	})
}

// noteWrites tells the policy what the drive has written since an earlier look.
func (l *lookout) noteWrites(before topology.Traffic) {
	if written := l.traffic.Written - before.Written; written > 0 {
		onlyDiscards := written == l.traffic.Discarded-before.Discarded
		l.spindle.tell(func(p *policy.Policy, now time.Time, disk int) { p.Written(now, disk, onlyDiscards) })
	}
}
