package server

import (
	"cmp"
	"context"
	"errors"
	"os"

	"torpor/internal/admin"
	"torpor/internal/monitor/alert"
)

const alertsFile = "alerts"

// alerts keeps the watcher's state on the hot disks, and its channels in the catalogue.
type alerts struct{ *alert.Watcher }

func newAlerts(p *parts) alerts {
	host, _ := os.Hostname() // A box without a name still raises alerts.
	watcher := alert.New(alert.Config{
		Box: cmp.Or(host, "an unnamed box"), Roster: p.store, Logger: p.log,
		Status: func(ctx context.Context) (admin.Status, error) { return p.api.Status(ctx) },
		Save: func(content []byte) error {
			if len(p.hot.Put(alertsFile, content)) == 0 {
				return errors.New("no hot disk takes the file: are they full, or missing?")
			}
			return nil
		},
	})
	for path, content := range p.hot.Stored(alertsFile, alert.MaxFile) {
		if err := watcher.Load(content); err != nil {
			p.log.Warn("a copy of the alerts' state is ignored", "disk", path, "reason", err)
		}
	}
	if err := watcher.OpenRoster(); err != nil {
		p.log.Error("alerts may reach nobody for now", "reason", err)
	}
	p.upkeep.outcomes.tell = watcher.Finished
	return alerts{watcher}
}

func (a alerts) run(ctx context.Context) { a.Run(ctx) }
