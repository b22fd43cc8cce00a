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

// liveShare is how much of the data disks, less their reserves, would be live with so many bytes more.
func (s *sim) liveShare(size int64) float64 {
	for n, e := range s.state {
		if size += e.size; n.kind == bucketKind {
			size += s.state.held(n.bucket)
		}
	}
	var data int
	for _, g := range s.shape.gears {
		data += g[0]
	}
	data = min(data, len(s.where(func(d *drive) bool { return d.role == disk.Data })))
	return float64(size) / float64(int64(data)*(s.shape.diskSize-3*disk.BlockSize))
}

// checkRefusal fails a run in which a write is refused by a pool that would be less than half live.
func (s *sim) checkRefusal(size int64, err error) {
	if errors.Is(err, pool.ErrFull) && !s.down && !s.troubled && len(s.readers) == 0 && !s.unfreed && s.liveShare(size) < 0.5 {
		s.failf("a write is refused, with which the pool would be %.0f%% live: %v", 100*s.liveShare(size), err)
	}
}

// brimming excuses a flush that cannot place the last of what was admitted. A pack on these disks is
// one block, so rounding takes a sixteenth of each, which admission's reserve is not made for.
// Deleting must still get the pool out of it, which the end of the run shows.
func (s *sim) brimming(err error) bool {
	return s.shape.tight && errors.Is(err, pool.ErrFull) && s.liveShare(0) > 0.9
}
