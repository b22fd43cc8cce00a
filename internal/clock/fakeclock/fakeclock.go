// Package fakeclock is a machine whose clock can be wrong, for tests under synctest.
package fakeclock

import (
	"strconv"
	"sync"
	"time"
)

// Machine is a clock.Source. Its true time is time.Now.
type Machine struct {
	mu           sync.Mutex
	booted       time.Time
	boots        int
	offset       time.Duration
	synchronised bool
}

// New returns a machine that has just booted, whose clock is right and not synchronised.
func New() *Machine { return &Machine{booted: time.Now()} }

// Reboot starts the uptime anew.
func (m *Machine) Reboot() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.booted, m.boots = time.Now(), m.boots+1
}

// Set makes the clock wrong by offset.
func (m *Machine) Set(offset time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.offset, m.synchronised = offset, false
}

// Synchronise has a time server put the clock right.
func (m *Machine) Synchronise() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.offset, m.synchronised = 0, true
}

// Now implements clock.Source.
func (m *Machine) Now() (time.Time, time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return time.Now().Add(m.offset), time.Since(m.booted)
}

// Boot implements clock.Source.
func (m *Machine) Boot() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return strconv.Itoa(m.boots)
}

// Synchronised implements clock.Source.
func (m *Machine) Synchronised() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.synchronised
}
