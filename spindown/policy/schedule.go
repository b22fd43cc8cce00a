package policy

import (
	"slices"
	"time"
)

// ScheduleConfig configures a Scheduler. The zero value keeps no disk spinning.
type ScheduleConfig struct {
	// MinGear is how many whole gears are kept spinning. They take turns by day.
	MinGear int
	// No disk is kept spinning in QuietHours. Otherwise all are in AwakeHours.
	QuietHours, AwakeHours Hours
	// Predict starts a disk ahead of regular load, and fits its automatic timeout to the demand that is forecast.
	Predict bool
	// Size keeps the first disks spinning, as many as the load or the hit-rate
	// curve needs.
	Size bool
	// Location is time.Local if nil.
	Location *time.Location
}

// holdsByOrder reports whether disks may be kept spinning because the user said so, whatever that costs.
func (c ScheduleConfig) holdsByOrder() bool { return c.MinGear > 0 || !c.AwakeHours.IsZero() || c.Size }

// Scheduler decides which disks spin although nobody is using them. It reads no
// clock and does no I/O, and is not safe for concurrent use. Disks are known by
// their index in the fixed order.
type Scheduler struct {
	cfg       ScheduleConfig
	lead      wallClock // how long before its load a disk is started
	disks     int
	gears     [][]int
	habits    habits
	load      loadMeter
	curveNeed int
}

// Gears change turns at noon, when a spin-up disturbs least.
const (
	wallDay  wallClock = 24 * 60 * 60
	wallNoon           = wallDay / 2
)

// NewScheduler returns a Scheduler that has learned nothing. The disks form one
// gear until SetDisks says otherwise.
func NewScheduler(cfg ScheduleConfig, disks int, model Model) *Scheduler {
	const margin = 20 // seconds, for staggered starts and clients that are early
	if cfg.Location == nil {
		cfg.Location = time.Local
	}
	s := &Scheduler{cfg: cfg, habits: newHabits(model)}
	s.lead = min(wallClock(model.SpinUp/time.Second)+margin, slotSeconds)
	s.SetDisks(disks, nil)
	return s
}

// SetDisks sets the number of disks and which of them form each gear; with no
// gears, they form one. What was learned stays with each index.
func (s *Scheduler) SetDisks(disks int, gears [][]int) {
	s.disks, s.gears = disks, nil
	s.habits.resize(disks)
	for _, gear := range gears {
		gear = slices.DeleteFunc(slices.Clone(gear), func(disk int) bool { return disk < 0 || disk >= disks })
		if len(gear) > 0 {
			s.gears = append(s.gears, gear)
		}
	}
	if len(s.gears) == 0 {
		all := make([]int, disks)
		for disk := range all {
			all[disk] = disk
		}
		s.gears = [][]int{all}
	}
}

// Observe records a read from a cold disk that a client waited for.
func (s *Scheduler) Observe(now time.Time, disk int, bytes int64) {
	if disk < 0 || disk >= s.disks {
		return
	}
	s.habits.mark(disk, s.wall(now).slot())
	if s.cfg.Size {
		s.load.add(now, bytes)
	}
}

// SetCurveNeed sets how many disks must spin to reach the target hit rate.
func (s *Scheduler) SetCurveNeed(disks int) { s.curveNeed = disks }

// Hold reports, for each disk, whether it should be kept spinning now.
func (s *Scheduler) Hold(now time.Time) []bool {
	hold := make([]bool, s.disks)
	wall := s.wall(now)
	if s.cfg.QuietHours.covers(wall) {
		return hold
	}
	first := s.sized(now)
	if s.cfg.AwakeHours.covers(wall) {
		first = s.disks
	}
	for disk := range hold {
		hold[disk] = disk < first || s.cfg.Predict && s.predicted(disk, wall)
	}
	turn := int((wall - wallNoon) / wallDay)
	for i := range min(s.cfg.MinGear, len(s.gears)) {
		for _, disk := range s.gears[(turn+i)%len(s.gears)] {
			hold[disk] = true
		}
	}
	return hold
}

func (s *Scheduler) wall(now time.Time) wallClock { return readWallClock(now.In(s.cfg.Location)) }

func (s *Scheduler) sized(now time.Time) int {
	if !s.cfg.Size {
		return 0
	}
	return max(s.load.need(now), s.curveNeed)
}

func (s *Scheduler) predicted(disk int, wall wallClock) bool {
	slot, ahead := wall.slot(), (wall + s.lead).slot()
	if s.habits.nextRegular(slot) > ahead {
		return false
	}
	if s.habits.expected(disk, slot) {
		return true
	}
	return ahead != slot && !s.cfg.QuietHours.covers(wall+s.lead) && s.habits.expected(disk, ahead)
}

// Next returns the first time after now at which Hold may change by itself, or
// the zero time if it never will.
func (s *Scheduler) Next(now time.Time) time.Time {
	local := now.In(s.cfg.Location)
	wall := readWallClock(local)
	next := s.cfg.AwakeHours.Next(local)
	if s.cfg.MinGear > 0 && s.cfg.MinGear < len(s.gears) {
		next = earlier(next, (wall - (wall-wallNoon)%wallDay + wallDay).after(local))
	}
	if s.load.need(now) > max(s.curveNeed, 0) {
		next = earlier(next, s.load.until)
	}
	if s.cfg.Predict {
		if at, ok := s.nextPrediction(wall); ok {
			next = earlier(next, at.after(local))
		}
	}
	if next.IsZero() && s.cfg.MinGear <= 0 && s.cfg.AwakeHours.IsZero() && s.sized(now) == 0 {
		return time.Time{}
	}
	if s.cfg.QuietHours.covers(wall) {
		return s.cfg.QuietHours.Next(local)
	}
	return earlier(next, s.cfg.QuietHours.Next(local))
}

func (s *Scheduler) nextPrediction(wall wallClock) (wallClock, bool) {
	slot := wall.slot()
	upcoming := s.habits.nextRegular(slot)
	if upcoming == slotNever {
		return 0, false
	}
	boundary := wallClock(max(upcoming, slot+1) * slotSeconds)
	if wall < boundary-s.lead {
		return boundary - s.lead, true
	}
	return boundary, true
}

// Quiet reports whether now is in the quiet hours.
func (s *Scheduler) Quiet(now time.Time) bool { return s.cfg.QuietHours.covers(s.wall(now)) }

// GoodTime reports whether now suits work that can wait, such as reclaim and
// scrub, because the disks are likely to spin anyway. That is in the awake hours;
// on a day without any, in the hour in which most disks were read over the last
// week; and if none was, at any time. It is never in the quiet hours.
func (s *Scheduler) GoodTime(now time.Time) bool {
	wall := s.wall(now)
	if s.cfg.QuietHours.covers(wall) {
		return false
	}
	midnight := wall - wall%wallDay
	for minute := midnight; minute < midnight+wallDay; minute += 60 {
		if s.cfg.AwakeHours.covers(minute) && !s.cfg.QuietHours.covers(minute) {
			return s.cfg.AwakeHours.covers(wall)
		}
	}
	const hour = 60 * 60
	var best wallClock
	most := 0
	for start := midnight; start < midnight+wallDay; start += hour {
		if s.cfg.QuietHours.covers(start) || s.cfg.QuietHours.covers(start+hour-1) {
			continue
		}
		if count := s.habits.spinning(start.slot()); count > most {
			best, most = start, count
		}
	}
	return most == 0 || wall-wall%hour == best
}

// MarshalBinary returns what the Scheduler has learned.
func (s *Scheduler) MarshalBinary() ([]byte, error) { return s.habits.marshal() }

// UnmarshalBinary restores what a Scheduler had learned, for as many disks as
// this one has. After an error nothing has changed.
func (s *Scheduler) UnmarshalBinary(data []byte) error { return s.habits.unmarshal(data) }
