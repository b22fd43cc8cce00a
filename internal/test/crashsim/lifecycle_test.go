package crashsim

import (
	"slices"
	"strings"
	"time"
)

// rule is a lifecycle rule. Without days, it removes a delete marker as soon as that is alone.
type rule struct {
	prefix                          string
	days, noncurrentDays, abortDays int
}

// ripe counts as S3 does: it adds the days, and then waits for midnight UTC.
func ripe(since time.Time, days int) bool {
	return days > 0 && time.Now().After(since.Truncate(day).AddDate(0, 0, days+1))
}

func (s *sim) lifecycle() {
	if s.chance(2) {
		// Few uploads would be left alone long enough to expire.
		if s.sometimes(2) {
			s.createUpload()
		}
		if s.down || s.failure != nil {
			return
		}
		if s.passDays(); s.down || s.failure != nil {
			return
		}
		s.arm("lifecycle")
	}
	s.applyLifecycle()
}

// applyLifecycle expects one transaction for each bucket and kind of expiry, each of which sees what the last has left.
func (s *sim) applyLifecycle() (done bool) {
	var stages []state
	st := s.state
	for _, b := range st.names(bucketKind) {
		r := st[b].settings.rule
		if r == (rule{}) {
			continue
		}
		for _, what := range []string{"object", "version", "marker", "upload"} {
			names, changed := st.names(""), false
			slices.SortStableFunc(names, oldestFirst)
			next := st.after(func(next state) {
				for _, n := range names {
					if n.bucket == b.bucket && strings.HasPrefix(n.key, r.prefix) && s.expire(next, what, n, r) {
						s.tally["expired "+what]++
						changed = true
					}
				}
			})
			if changed {
				st, stages = next, append(stages, next)
			}
		}
	}
	_, err := s.store.ApplyLifecycle(s.ctx, time.Now())
	s.requests(stages, err)
	if !s.down && err == nil {
		fuse := s.fuse // Under a power cap, even a read may sync.
		s.fuse = 0
		s.settle("after lifecycle")
		s.fuse = fuse
	}
	return !s.down && err == nil && s.failure == nil
}

// expire applies one kind of expiry to an entry, and reports whether it was due.
func (s *sim) expire(st state, what string, n name, r rule) bool {
	e, ok := st[n]
	current := n.kind == objectKind && n.depth == 0
	switch {
	case !ok:
		return false
	case what == "object" && current && !e.marker && ripe(e.made, r.days):
		st.hide(n, entry{})
	case what == "version" && n.kind == objectKind && !current && ripe(e.superseded, r.noncurrentDays):
		if e.locked(false) {
			s.tally["lock stops lifecycle"]++
			return false
		}
		st.erase(n)
	case what == "marker" && current && e.marker && len(st.versions(n)) == 1 && (r.days == 0 || ripe(e.made, r.days)):
		st.erase(n)
	case what == "upload" && n.kind == uploadKind && ripe(e.made, r.abortDays):
		st.drop(func(o name) bool { return o.upload == n.upload })
	default:
		return false
	}
	return true
}
