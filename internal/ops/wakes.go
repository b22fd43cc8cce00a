package ops

import (
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/spindown"
)

const (
	maxListedWakes = 1000
	maxRecentWakes = 25
	maxWakeRanks   = 10
)

// Wakes returns the latest spin-ups, oldest first.
func (b *Box) Wakes() []admin.Wake {
	log, wakes := b.Gate.Wakes(), []admin.Wake{}
	for _, wake := range log[max(len(log)-maxListedWakes, 0):] {
		wakes = append(wakes, describeWake(wake))
	}
	return wakes
}

func describeWake(w spindown.Wake) admin.Wake {
	bucket, key := w.Object()
	return admin.Wake{
		Time: w.Time.UTC(), Disk: w.Disk, Cause: string(w.Cause), Detail: w.Detail,
		Bucket: bucket, Key: key, KeyName: w.KeyName, Address: w.Address, Program: w.Program(),
	}
}

// WakeSummary ranks the causes of the last day, week or month.
func (b *Box) WakeSummary(period string) (admin.WakeSummary, error) {
	days, ok := map[string]int{"day": 1, "week": 7, "month": 30}[period]
	if !ok {
		return admin.WakeSummary{}, fault.Invalid.Errorf("the range %q is not day, week or month", period)
	}
	summary := summariseWakes(b.Gate.Wakes(), time.Now().UTC().AddDate(0, 0, -days))
	summary.Range = period
	return summary, nil
}
