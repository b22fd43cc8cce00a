package supply

import (
	"sync"
)

// Override carries the cap that a user sets by command. The zero value sets none.
type Override struct {
	mu    sync.Mutex
	given bool
	watts float64
	caps  *caps // while Run runs
}

// Set puts watts in the place of Config.Cap; the other sources can still lower
// it. If Run is running, the result is in force when Set returns, so Run's
// callback must not call Set.
func (o *Override) Set(watts float64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.given, o.watts = true, watts
	if o.caps != nil {
		o.caps.update(fromCommand, watts)
	}
}

// Get returns the cap that was set by command, if one was.
func (o *Override) Get() (watts float64, given bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.watts, o.given
}

// Clear ends the override, and tells a running Run that Config.Cap is now configured watts.
func (o *Override) Clear(configured float64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.given, o.watts = false, 0
	if o.caps != nil {
		o.caps.update(fromConfig, configured)
	}
}

func (o *Override) attach(c *caps) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.caps = c
	if c != nil && o.given {
		c.update(fromCommand, o.watts)
	}
}
