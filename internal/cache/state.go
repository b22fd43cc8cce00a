package cache

import (
	"errors"
	"math"
	"slices"

	"torpor/internal/disk"
)

const (
	stateFile    = Dir + "/state"
	maxStateSize = 256 << 20
)

// Save writes what the policy has learnt to every disk, if that is new, and removes the files that wait for that.
func (c *Cache) Save() (err error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.tidy()
	var state []byte
	var shelves []*shelf
	c.locked(func() {
		if c.dirty {
			shelves, c.dirty = slices.Clone(c.shelves), false
			state, err = c.policy.MarshalBinary()
		}
	})
	defer c.locked(func() { c.dirty = c.dirty || err != nil })
	if err != nil {
		return err
	}
	for _, s := range shelves {
		err = errors.Join(err, s.replace(stateFile, state, s.sum(stateFile, state)))
	}
	return err
}

// restore loads the saved state, the first time, and lifts the bounds until the next Fit.
func (c *Cache) restore(shelves []*shelf) {
	var state []byte
	for i := 0; i < len(shelves) && state == nil && !c.restored; i++ {
		state = shelves[i].readState()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.restored, c.dirty, c.policy.blockLimit = true, true, maxBlocks
	c.policy.Resize(math.MaxInt64 / 2)
	if state != nil {
		if err := c.policy.UnmarshalBinary(state); err != nil {
			c.cfg.Logger.Warn("the cache starts without its counts of reads", "reason", err)
		}
	}
}

func (s *shelf) readState() []byte {
	stored, err := disk.ReadFile(s.dir, stateFile, maxStateSize)
	if end := len(stored) - sumSize; err == nil && end >= 0 && s.valid(stateFile, stored[:end], stored[end:]) {
		return stored[:end]
	}
	return nil
}
