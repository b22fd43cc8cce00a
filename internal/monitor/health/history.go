package health

import (
	"slices"
	"time"

	"torpor/internal/host/drive"
)

const (
	day   = 24 * time.Hour
	month = 30 * day
	// A history has a sample a day of late, and one a month for the ten years before.
	dailySamples, monthlySamples = 90, 120
)

// Sample is a day's last reading. A nil figure is one that the drive does not report.
type Sample struct {
	Time time.Time `json:"time"`
	// Celsius is the highest that was read that day.
	Celsius       *int64 `json:"celsius,omitempty"`
	Reallocated   *int64 `json:"reallocated,omitempty"`
	Pending       *int64 `json:"pending,omitempty"`
	Uncorrectable *int64 `json:"uncorrectable,omitempty"`
	StartStops    *int64 `json:"start_stops,omitempty"`
	LoadCycles    *int64 `json:"load_cycles,omitempty"`
}

// History is what is known of one drive.
type History struct {
	Latest drive.Health `json:"latest"`
	// Samples are oldest first. The first is the drive's first reading, and the last is of Latest.
	Samples []Sample `json:"samples"`
	// InDoubt says that another drive may have taken this one's place.
	InDoubt bool `json:"in_doubt,omitempty"`
}

// ReadAt is when Latest was read, or zero if nothing was.
func (h History) ReadAt() time.Time {
	if len(h.Samples) == 0 {
		return time.Time{}
	}
	return h.Samples[len(h.Samples)-1].Time
}

// with returns the history after one more reading. It leaves h's samples alone, as reports share them.
func (h History) with(now time.Time, r drive.Health) History {
	if r.Serial != h.Latest.Serial || r.Model != h.Latest.Model {
		h = History{}
	}
	sample := Sample{
		Time: now.UTC().Truncate(time.Second), Celsius: r.Celsius, Reallocated: r.Reallocated, Pending: r.Pending,
		Uncorrectable: r.Uncorrectable, StartStops: r.StartStops, LoadCycles: r.LoadCycles,
	}
	samples := slices.Clone(h.Samples)
	if last := len(samples) - 1; last > 0 && samples[last].Time.Truncate(day).Equal(sample.Time.Truncate(day)) {
		if earlier := samples[last].Celsius; earlier != nil && (sample.Celsius == nil || *earlier > *sample.Celsius) {
			sample.Celsius = earlier
		}
		samples = samples[:last]
	}
	return History{Latest: r, Samples: thin(append(samples, sample))}
}

func thin(samples []Sample) []Sample {
	old := len(samples) - dailySamples
	if old < 2 {
		return samples
	}
	kept := []Sample{samples[0]}
	for _, s := range samples[1:old] {
		if s.Time.Sub(kept[len(kept)-1].Time).Abs() >= month {
			kept = append(kept, s)
		}
	}
	kept = slices.Delete(kept, 1, max(1, len(kept)-monthlySamples+1))
	return append(kept, samples[old:]...)
}

// change returns how far a count has risen in about the month before the latest reading, and since when.
// It goes back no further than a step of the clock, or a reading that lacks the count.
func (h History) change(count func(Sample) *int64) (rise int64, since time.Time) {
	latest := h.Samples[len(h.Samples)-1]
	base := latest
	for _, s := range slices.Backward(h.Samples) {
		if count(s) == nil || s.Time.After(base.Time) || latest.Time.Sub(base.Time) >= month {
			break
		}
		base = s
	}
	if count(latest) == nil {
		return 0, latest.Time
	}
	return *count(latest) - *count(base), base.Time
}
