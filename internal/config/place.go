package config

import (
	"fmt"
	"slices"

	"torpor/internal/disk"
)

// A Place is one of the config's lists of disks. Gear counts from 1, and is 0 for the hot disks.
type Place struct {
	Role disk.Role
	Gear int
}

func (p Place) String() string {
	if p.Role == disk.Hot {
		return "a hot disk"
	}
	return fmt.Sprintf("a %s disk of gear %d", p.Role, p.Gear)
}

func (p Place) location() location {
	if p.Role == disk.Hot {
		return location("").key("hot").key("disks")
	}
	return gearLocation(p.Gear).key(string(p.Role))
}

func gearLocation(number int) location { return location("").key("gear").item(number - 1) }

// PlaceOf says where a disk is listed.
func (c *Config) PlaceOf(path string) (Place, bool) {
	for i, gear := range c.Gears {
		if slices.Contains(gear.Data, path) {
			return Place{disk.Data, i + 1}, true
		}
		if slices.Contains(gear.Parity, path) {
			return Place{disk.Parity, i + 1}, true
		}
	}
	return Place{Role: disk.Hot}, slices.Contains(c.Hot.Disks, path)
}

func (c *Config) disksAt(p Place) *[]string {
	switch p.Role {
	case disk.Hot:
		return &c.Hot.Disks
	case disk.Data:
		return &c.Gears[p.Gear-1].Data
	}
	return &c.Gears[p.Gear-1].Parity
}
