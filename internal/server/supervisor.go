package server

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"torpor/internal/clock"
)

// Supervisor is the service manager that runs the server. The zero value is none.
type Supervisor struct {
	// Notify takes the messages of sd_notify(3).
	Notify func(state string)
	// Watchdog is how long it bears silence, or 0 for ever.
	Watchdog time.Duration
}

func (s Supervisor) tell(state string) {
	if s.Notify != nil {
		s.Notify(state)
	}
}

func (s Supervisor) ready(health string) { s.tell(daemon.SdNotifyReady + "\n" + statusLine(health)) }
func (s Supervisor) stopping()           { s.tell(daemon.SdNotifyStopping) }

func statusLine(health string) string { return "STATUS=health: " + health }

// reassure sends a sign of life whenever health returns, whatever it returns:
// a restart cures a deadlock, but no disk.
func (s Supervisor) reassure(ctx context.Context, health func() string) {
	if s.Watchdog <= 0 {
		return
	}
	// A quarter leaves room for a slow answer, and on an even second the server is awake anyway.
	interval := s.Watchdog / 4
	if even := interval.Truncate(2 * time.Second); even > 0 {
		interval = even
	}
	for range clock.Every(ctx, interval) {
		s.tell(daemon.SdNotifyWatchdog + "\n" + statusLine(health()))
	}
}
