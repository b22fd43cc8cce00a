package crashsim

import (
	"errors"

	"torpor/internal/disk"
	"torpor/pool"
)

// largePut, on small disks, writes an object of about a disk's size.
func (s *sim) largePut() {
	if s.shape.tight {
		s.putWith(func() entry { return s.sized(int(s.shape.diskSize/4 + s.rng.Int64N(s.shape.diskSize))) }, s.body)
	}
}

// crowd has another program fill a disk, or nearly, until the pool is healed.
func (s *sim) crowd(d *drive) {
	if d == nil {
		return
	}
	leave, _ := pick(s.rng, []int64{0, 100, 5000, 100_000})
	s.note("another program leaves %d bytes on %s", leave, d.Path())
	s.weaken(d)
	d.crowded = true
	d.Crowd(leave)
}

// checkRoom fails a run in which the server has filled a disk by itself.
func (s *sim) checkRoom() {
	for _, d := range s.drives {
		if d.Overflows() == d.overflows {
			continue
		}
		s.tally["full disk"]++
		if d.overflows = d.Overflows(); !s.troubled {
			s.failf("the server has filled %s", d.Path())
		} else if !d.crowded {
			s.weaken(d)
		}
	}
}

// checkRefusal fails a run in which a write is refused although less than half of the data disks, less their reserves, would be live.
func (s *sim) checkRefusal(size int64, err error) {
	if !errors.Is(err, pool.ErrFull) || s.down || s.troubled || len(s.readers) > 0 {
		return
	}
	for _, e := range s.state {
		size += e.size
	}
	var data int
	for _, g := range s.shape.gears {
		data += g[0]
	}
	data = min(data, len(s.where(func(d *drive) bool { return d.role == disk.Data })))
	if capacity := int64(data) * (s.shape.diskSize - 3*disk.BlockSize); size < capacity/2 {
		s.failf("a write is refused, with which %d of %d bytes would be live: %v", size, capacity, err)
	}
}
