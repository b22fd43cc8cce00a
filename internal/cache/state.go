package cache

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"math"
	"slices"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/disk"
)

const (
	stateFile       = Dir + "/state"
	stateBufferSize = 256 << 10
)

// Save writes what the policy has learnt to every disk, if that is new, and removes the files that wait for that.
func (c *Cache) Save() (err error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.tidy()
	var shelves []*shelf
	c.locked(func() {
		if c.dirty {
			shelves, c.dirty = slices.Clone(c.shelves), false
		}
	})
	for _, s := range shelves {
		err = errors.Join(err, c.writeState(s))
	}
	c.locked(func() { c.dirty = c.dirty || err != nil })
	return err
}

// writeState keeps the old file until the new one is whole. Reads go on meanwhile.
func (c *Cache) writeState(s *shelf) error {
	const temporary = stateFile + disk.TempSuffix
	f, err := s.begin(temporary)
	if err != nil {
		return err
	}
	sum := xxhash.NewWithSeed(s.seed(stateFile))
	if err = c.policy.Save(io.MultiWriter(f, sum), &c.mu); err == nil {
		err = binary.Write(f, binary.LittleEndian, sum.Sum64())
	}
	if err = errors.Join(err, f.Close()); err != nil {
		_ = s.dir.Remove(temporary)
		return err
	}
	return s.dir.Rename(temporary, stateFile)
}

// restore loads the saved state, the first time, and lifts the bounds until the next Fit.
func (c *Cache) restore(shelves []*shelf) {
	var saved *Policy
	for i := 0; i < len(shelves) && saved == nil && !c.restored; i++ {
		p := NewPolicy(0)
		if err := shelves[i].readState(p); err == nil {
			saved = p
		} else if !errors.Is(err, fs.ErrNotExist) {
			c.cfg.Logger.Warn("the cache's counts of reads are unreadable", "disk", shelves[i].dir.Path(), "reason", err)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if saved != nil {
		c.policy, saved.vacate = saved, c.vacate
	}
	c.restored, c.dirty, c.policy.blockLimit = true, true, maxBlocks
	c.policy.Resize(math.MaxInt64 / 2)
}

// readState fills a new policy, which is of no use after an error.
func (s *shelf) readState(p *Policy) error {
	f, err := s.dir.Open(stateFile)
	if err != nil {
		return err
	}
	defer f.Close()
	size, err := f.Size()
	if err != nil || size < sumSize {
		return errors.Join(err, errPolicyState)
	}
	var want [sumSize]byte
	sum := xxhash.NewWithSeed(s.seed(stateFile))
	state := bufio.NewReaderSize(io.TeeReader(io.NewSectionReader(f, 0, size-sumSize), sum), stateBufferSize)
	if err := errors.Join(disk.ReadFull(f, want[:], size-sumSize), p.Load(state)); err != nil {
		return err
	}
	if sum.Sum64() != binary.LittleEndian.Uint64(want[:]) {
		return errPolicyState
	}
	return nil
}
