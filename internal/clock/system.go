package clock

import (
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

type system struct {
	boot string
	// booted has a monotonic reading, so that Now needs no system call.
	booted time.Time
}

// System returns this machine's clocks. Its uptime stops while the machine is suspended.
func System() Source {
	var uptime unix.Timespec
	id, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil || unix.ClockGettime(unix.CLOCK_MONOTONIC, &uptime) != nil {
		id = nil
	}
	return system{strings.TrimSpace(string(id)), time.Now().Add(-time.Duration(uptime.Nano()))}
}

func (s system) Now() (time.Time, time.Duration) {
	now := time.Now()
	return now, now.Sub(s.booted)
}

func (s system) Boot() string { return s.boot }

// Synchronised only reads. The kernel withdraws its word whenever the clock is set.
func (system) Synchronised() bool {
	state, err := unix.Adjtimex(&unix.Timex{})
	return err == nil && state != unix.TIME_ERROR
}
