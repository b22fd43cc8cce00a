package policy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	minutesADay  = 24 * 60
	minutesAWeek = 7 * minutesADay
)

// wallClock is a reading of a local clock, in seconds since a Monday's midnight
// that precedes every time of interest. It jumps when summer time starts or ends.
type wallClock int64

func readWallClock(t time.Time) wallClock {
	const unixEpoch = 719169 * 24 * 60 * 60 // from a week before 1 January of the year 1
	_, offset := t.Zone()
	return wallClock(t.Unix() + int64(offset) + unixEpoch)
}

// after returns when the clock of now's location will read w, or when it will
// jump, if that comes first.
func (w wallClock) after(now time.Time) time.Time {
	at := now.Truncate(time.Second).Add(time.Duration(w-readWallClock(now)) * time.Second)
	if _, jump := now.ZoneBounds(); jump.After(now) && jump.Before(at) {
		return jump
	}
	return at
}

// Hours is a set of times that recurs each week. The zero value is empty.
type Hours struct {
	week *weekHours
}

type weekHours struct {
	text    string
	minutes [minutesAWeek]bool // from Monday's midnight
	edges   []int              // the minutes that differ from the one before, in order
}

// ParseHours reads periods such as "23:00-07:00", "Mon-Fri 9-17" and
// "Sat,Sun 10am-2pm; Wed". A period that passes midnight belongs to the day on
// which it starts. An empty text is no hours at all.
func ParseHours(text string) (Hours, error) {
	const longest = 1000
	if len(text) > longest {
		return Hours{}, fmt.Errorf("the hours take %d bytes to write: use at most %d", len(text), longest)
	}
	week := &weekHours{text: strings.TrimSpace(text)}
	if week.text == "" {
		return Hours{}, nil
	}
	plain := strings.NewReplacer("\u2013", "-", "\u2014", "-", " to ", "-", " until ", "-", " and ", ",", "\u00a0", " ", "\u202f", " ",
		"a.m.", "am", "p.m.", "pm", "midnight", "12am", "noon", "12pm", "every day", "daily").Replace(strings.ToLower(week.text))
	for period := range strings.SplitSeq(strings.TrimSuffix(plain, ";"), ";") {
		if err := week.add(period); err != nil {
			return Hours{}, fmt.Errorf(`hours %q: %w; write them like "23:00-07:00" or "Mon-Fri 9-17; Sat 10-14"`, text, err)
		}
	}
	for m, in := range week.minutes {
		if in != week.minutes[(m+minutesAWeek-1)%minutesAWeek] {
			week.edges = append(week.edges, m)
		}
	}
	return Hours{week}, nil
}

// add takes in a list of days followed by a list of times. Either may be absent.
func (w *weekHours) add(period string) error {
	dayList, timeList := period, "0-24"
	if i := strings.IndexAny(period, "0123456789"); i >= 0 {
		dayList, timeList = period[:i], period[i:]
	} else if strings.TrimSpace(period) == "" {
		return errors.New("a period is empty")
	}
	days, err := parseWeekdays(dayList)
	if err != nil {
		return err
	}
	for times := range strings.SplitSeq(timeList, ",") {
		start, length, err := parseTimeRange(strings.TrimSpace(times))
		if err != nil {
			return err
		}
		for _, day := range days {
			for m := range length {
				w.minutes[(day*minutesADay+start+m)%minutesAWeek] = true
			}
		}
	}
	return nil
}

// parseWeekdays returns days counted from Monday.
func parseWeekdays(list string) (days []int, err error) {
	if strings.TrimSpace(list) == "" {
		list = "daily"
	}
	list = strings.NewReplacer("daily", "mon-sun", "weekdays", "mon-fri", "weekends", "sat-sun", "weekend", "sat-sun").Replace(list)
	for item := range strings.SplitSeq(list, ",") {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, err := parseWeekday(from)
		if err != nil {
			return nil, err
		}
		last, err := parseWeekday(to)
		if err != nil {
			return nil, err
		}
		for i := range (last-first+7)%7 + 1 {
			days = append(days, (first+i)%7)
		}
	}
	slices.Sort(days)
	return slices.Compact(days), nil
}

func parseWeekday(name string) (int, error) {
	name = strings.TrimSpace(name)
	for day := range 7 {
		if len(name) >= 2 && strings.HasPrefix(strings.ToLower(time.Weekday((day+1)%7).String()), name) {
			return day, nil
		}
	}
	return 0, fmt.Errorf("%q is not a day of the week", name)
}

// parseTimeRange returns minutes.
func parseTimeRange(text string) (start, length int, err error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		return 0, 0, fmt.Errorf("%q needs a start and an end", text)
	}
	if start, err = parseTimeOfDay(from); err != nil {
		return 0, 0, err
	}
	end, err := parseTimeOfDay(to)
	if err != nil {
		return 0, 0, err
	}
	if strings.HasSuffix(text, "pm") && !strings.Contains(from, "m") && start < end-12*60 {
		return 0, 0, fmt.Errorf("the start of %q needs am or pm too", text)
	}
	if end < start {
		end += minutesADay
	}
	if end == start {
		return 0, 0, fmt.Errorf("%q ends when it starts (a whole day is 0-24)", text)
	}
	return start, end - start, nil
}

var timeOfDayPattern = regexp.MustCompile(`^(\d\d?)(?:[:.h]([0-5]\d))? *(?:(am|pm)|h)?$`)

func parseTimeOfDay(text string) (minutes int, err error) {
	text = strings.TrimSpace(text)
	if parts := timeOfDayPattern.FindStringSubmatch(text); parts != nil {
		// The pattern admits only digits, and absent minutes are zero.
		hour, _ := strconv.Atoi(parts[1])
		minute, _ := strconv.Atoi(parts[2])
		switch half := parts[3]; {
		case half == "" && hour*60+minute <= minutesADay:
			return hour*60 + minute, nil
		case half == "am" && hour >= 1 && hour <= 12:
			return hour%12*60 + minute, nil
		case half == "pm" && hour >= 1 && hour <= 12:
			return (hour%12+12)*60 + minute, nil
		}
	}
	return 0, fmt.Errorf("%q is not a time of day", text)
}

// IsZero reports whether h is empty.
func (h Hours) IsZero() bool { return h.week == nil }

// String returns the text that h was parsed from.
func (h Hours) String() string {
	if h.IsZero() {
		return ""
	}
	return h.week.text
}

// Contains reports whether t, by the clock of its own location, is within h.
func (h Hours) Contains(t time.Time) bool { return !h.IsZero() && h.covers(readWallClock(t)) }

func (h Hours) covers(w wallClock) bool { return !h.IsZero() && h.week.minutes[w/60%minutesAWeek] }

// Next returns the first time after t at which Contains may change, or the zero
// time if it never does.
func (h Hours) Next(t time.Time) time.Time {
	if h.IsZero() || len(h.week.edges) == 0 {
		return time.Time{}
	}
	minute := readWallClock(t) / 60
	inWeek := int(minute % minutesAWeek)
	edge := h.week.edges[0] + minutesAWeek
	if i, _ := slices.BinarySearch(h.week.edges, inWeek+1); i < len(h.week.edges) {
		edge = h.week.edges[i]
	}
	return ((minute + wallClock(edge-inWeek)) * 60).after(t)
}
