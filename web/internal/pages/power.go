package pages

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"torpor/internal/admin"
)

type powerSettings struct {
	admin.Settings
	Status admin.Status
}

func (p *pages) power(r *http.Request) (any, error) {
	settings, err := p.API.Settings(r.Context())
	if err != nil {
		return nil, err
	}
	status, err := p.API.Status(r.Context())
	return powerSettings{settings, status}, err
}

func (v powerSettings) Price() string { return strconv.FormatFloat(v.PricePerKWh, 'f', -1, 64) }

// Timeout is exact, and has the units that the rest of the page has.
func (v powerSettings) Timeout() string {
	return strings.TrimSpace(strings.NewReplacer("ms", " ms ", "h", " h ", "m", " min ", "s", " s ").Replace(v.IdleTimeout))
}

// Drivers are those that the disks have, which "auto" does not tell.
func (v powerSettings) Drivers() (drivers []string) {
	for _, disk := range v.Status.Disks {
		if disk.Driver != "" && !slices.Contains(drivers, disk.Driver) {
			drivers = append(drivers, disk.Driver)
		}
	}
	return drivers
}

// Timeouts gives the range of the disks' timeouts, or "" if none sleeps.
func (v powerSettings) Timeouts() string {
	var all []time.Duration
	for _, disk := range v.Status.Disks {
		if disk.IdleTimeoutSeconds > 0 {
			all = append(all, time.Duration(disk.IdleTimeoutSeconds*float64(time.Second)))
		}
	}
	if all == nil {
		return ""
	}
	least, most := span(slices.Min(all)), span(slices.Max(all))
	if least == most {
		return least
	}
	return least + " to " + most
}

func (v powerSettings) CapOrigin() string {
	return map[string]string{
		"config": "as saved below", "command": "set by a command, until a restart", "schedule": "set by the cap's schedule",
		"file": "set by the cap file", "ups": "set because the UPS is on battery",
	}[v.Status.Cap.Source]
}
