package topology

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Traffic is what the kernel has counted for a drive. A power query moves no
// whole sector, so it does not show. A SMART reading may, on some kernels.
type Traffic struct {
	// Read and Written are sectors; discarded ones count as written.
	Read, Written      uint64
	Discarded, Flushes uint64
	// InFlight is the requests that have not ended, as during a spin-up.
	InFlight uint64
}

// Counters reads a drive's Traffic from the kernel's memory. It stays with its
// drive whatever becomes of the name, and fails once the drive is gone.
type Counters struct{ file *os.File }

// OpenCounters neither touches the drive nor keeps it in use.
func (d Drive) OpenCounters() (*Counters, error) {
	file, err := os.Open(filepath.Join(d.Sys, "stat"))
	if err != nil {
		return nil, err
	}
	return &Counters{file}, nil
}

// Close frees the counters' descriptor.
func (c *Counters) Close() error { return c.file.Close() }

// Read parses the line that the kernel's Documentation/block/stat.rst describes.
func (c *Counters) Read() (Traffic, error) {
	var line [512]byte
	n, err := c.file.ReadAt(line[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return Traffic{}, err
	}
	const fewest = 11 // before Linux 4.18
	var field [17]uint64
	words := strings.Fields(string(line[:n]))
	if len(words) < fewest {
		return Traffic{}, fmt.Errorf("%s has %d fields, not %d or more", c.file.Name(), len(words), fewest)
	}
	for i := range min(len(words), len(field)) {
		if field[i], err = strconv.ParseUint(words[i], 10, 64); err != nil {
			return Traffic{}, fmt.Errorf("%s: %w", c.file.Name(), err)
		}
	}
	return Traffic{Read: field[2], Written: field[6] + field[13], Discarded: field[13], Flushes: field[15], InFlight: field[8]}, nil
}
