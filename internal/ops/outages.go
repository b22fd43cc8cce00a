package ops

import (
	"maps"
	"slices"
	"sync"

	"torpor/internal/admin"
)

// Outages puts the file doors that are down in the status. Its zero value is ready.
type Outages struct {
	mu    sync.Mutex
	doors map[string]func() error
}

// Watch has each status ask failure why a door is down, until stop is called. The door's name starts a sentence.
func (o *Outages) Watch(door string, failure func() error) (stop func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.doors == nil {
		o.doors = map[string]func() error{}
	}
	o.doors[door] = failure
	return func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		delete(o.doors, door)
	}
}

func (o *Outages) describe(status *admin.Status) {
	o.mu.Lock()
	doors := maps.Clone(o.doors)
	o.mu.Unlock()
	for _, door := range slices.Sorted(maps.Keys(doors)) {
		if err := doors[door](); err != nil {
			status.Outages = append(status.Outages, door+" is down: "+err.Error())
		}
	}
	status.Warnings = append(status.Warnings, status.Outages...)
	if len(status.Outages) > 0 && status.Health == "ok" {
		status.Health = "degraded"
	}
}
