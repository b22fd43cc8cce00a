package health

import (
	"cmp"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"torpor/internal/host/drive"
)

// Warning is something about a drive that needs attention.
type Warning struct {
	// Kind is one of a fixed set, and a drive has at most one warning of each.
	Kind string
	// Critical says that data is being lost, or is about to be.
	Critical bool
	// Text gives the figures and the remedy, and does not name the disk.
	Text string
}

// These stand in for the ratings that a drive does not state.
const (
	usualCelsius, usualSolidStateCelsius = 55, 70
	usualStartStops, usualLoadCycles     = 50_000, 600_000
)

const (
	// serviceYears is how long a rating of cycles should last.
	serviceYears = 5
	// paceSpan is the least time that shows a pace, rather than one busy day.
	paceSpan = 7 * day

	replaceIt = `replace it with "torpor disk replace"`
)

// warnings are in a fixed order, the drive's own verdict first.
func (h History) warnings(now time.Time) (all []Warning) {
	if len(h.Samples) == 0 {
		return nil
	}
	r := h.Latest
	for _, w := range []Warning{
		verdict(r),
		selfTest(r.SelfTest),
		h.sectors("pending", "sectors that can't be read", `run "torpor scrub", which repairs the data on them`, func(s Sample) *int64 { return s.Pending }),
		h.sectors("uncorrectable", "uncorrectable errors", `run "torpor scrub", which repairs the data that they hit`, func(s Sample) *int64 { return s.Uncorrectable }),
		h.sectors("reallocated", "reallocated sectors", "keep a spare at hand, in case the count grows", func(s Sample) *int64 { return s.Reallocated }),
		h.heat(now),
		h.worn("start_stops", "start/stop cycles", r.StartStops, r.RatedStartStops, usualStartStops),
		h.pace("start_stops", "start/stop cycles", cmp.Or(r.RatedStartStops, usualStartStops),
			`see what wakes it with "torpor wakes", or lengthen idle_timeout`, func(s Sample) *int64 { return s.StartStops }),
		h.worn("load_cycles", "load cycles", r.LoadCycles, r.RatedLoadCycles, usualLoadCycles),
		h.pace("load_cycles", "load cycles", cmp.Or(r.RatedLoadCycles, usualLoadCycles),
			"lengthen the disk's own head-parking timer (APM, EPC or idle3)", func(s Sample) *int64 { return s.LoadCycles }),
	} {
		if w.Kind != "" {
			all = append(all, w)
		}
	}
	return all
}

func verdict(r drive.Health) Warning {
	if r.Assessment == drive.AssessmentFailing {
		return Warning{"failing", true, "the drive expects to fail soon: " + replaceIt}
	}
	for _, a := range r.Attributes {
		if a.Prefail && a.Failing() {
			return Warning{"failing", true, fmt.Sprintf("SMART attribute %d is down to %d, and %d means failure: %s", a.ID, a.Value, a.Threshold, replaceIt)}
		}
	}
	return Warning{}
}

func selfTest(t drive.SelfTest) Warning {
	if t.Result != drive.TestFailed {
		return Warning{}
	}
	return Warning{"self_test", true, `the drive has failed a self-test: run "torpor scrub", and unless a long self-test then passes, ` + replaceIt}
}

func (h History) sectors(kind, what, remedy string, count func(Sample) *int64) Warning {
	n := count(h.Samples[len(h.Samples)-1])
	if n == nil || *n == 0 {
		return Warning{}
	}
	if rise, since := h.change(count); rise > 0 {
		return Warning{kind + "_growing", true, fmt.Sprintf(`%s: %s, up by %s since %s: run "torpor scrub", and if that goes on, %s`,
			what, humanize.Comma(*n), humanize.Comma(rise), since.Format(time.DateOnly), replaceIt)}
	}
	return Warning{kind, false, fmt.Sprintf("%s: %s: %s", what, humanize.Comma(*n), remedy)}
}

// heat lapses, since a disk that has slept for a day has cooled.
func (h History) heat(now time.Time) Warning {
	r, limit := h.Latest, int64(usualCelsius)
	if r.SolidState {
		limit = usualSolidStateCelsius
	}
	limit = cmp.Or(r.RatedCelsius, limit)
	if r.Celsius == nil || *r.Celsius < limit || now.Sub(h.ReadAt()) > day {
		return Warning{}
	}
	return Warning{"heat", false, fmt.Sprintf("it was at %d °C when last read, and should stay below %d °C: check the fans and the airflow", *r.Celsius, limit)}
}

func (h History) worn(kind, what string, count *int64, rated, usual int64) Warning {
	whose := "its rating"
	if rated == 0 {
		rated, whose = usual, "the usual rating"
	}
	if h.Latest.SolidState || count == nil || *count < rated {
		return Warning{}
	}
	return Warning{kind, false, fmt.Sprintf("its %s %s have reached %s of %s: keep a spare at hand", humanize.Comma(*count), what, whose, humanize.Comma(rated))}
}

func (h History) pace(kind, what string, rated int64, remedy string, count func(Sample) *int64) Warning {
	rise, since := h.change(count)
	span := h.ReadAt().Sub(since)
	if h.Latest.SolidState || span < paceSpan {
		return Warning{}
	}
	perDay, allowed := float64(rise)/(span.Hours()/24), float64(rated)/(serviceYears*365)
	if perDay <= allowed {
		return Warning{}
	}
	return Warning{kind + "_pace", false, fmt.Sprintf("%.0f %s a day since %s would use up a rating of %s within %d years: %s",
		perDay, what, since.Format(time.DateOnly), humanize.Comma(rated), serviceYears, remedy)}
}
