package ops

import (
	"cmp"
	"errors"
	"log/slog"
	"os"

	"torpor/internal/monitor/alert"
)

const alertsFile = "alerts"

// loadAlerts keeps the watcher's state on the hot disks, and its channels in the catalogue.
func (b *Box) loadAlerts(log *slog.Logger) *alert.Watcher {
	host, _ := os.Hostname() // A box without a name still raises alerts.
	watcher := alert.New(alert.Config{
		Box: cmp.Or(host, "an unnamed box"), Roster: b.Store, Buckets: watchedBuckets{b.Store, log}, Status: b.Status, Logger: log,
		Save: func(content []byte) error {
			if len(b.Hot.Put(alertsFile, content)) == 0 {
				return errors.New("no hot disk takes the file: are they full, or missing?")
			}
			return nil
		},
	})
	for path, content := range b.Hot.Stored(alertsFile, alert.MaxFile) {
		if err := watcher.Load(content); err != nil {
			log.Warn("a copy of the alerts' state is ignored", "disk", path, "reason", err)
		}
	}
	if err := watcher.OpenRoster(); err != nil {
		log.Error("alerts may reach nobody for now", "reason", err)
	}
	return watcher
}
