package config

import (
	"torpor/pool"
)

const (
	maxDataDisks   = 128
	maxParityDisks = 3
)

func readGears(list value, disks *diskList) []pool.GearPaths {
	const form = "[[gear]], in double brackets, with the lists data and parity below it"
	tables, isList := list.list(form)
	if len(tables) == 0 && (isList || !list.present()) {
		list.failMissing("there is no gear: add %s", form)
	}
	var gears []pool.GearPaths
	for _, table := range tables {
		if _, ok := table.data.(map[string]any); !ok {
			table.wrongType(form)
			continue
		}
		table.checkKeys()
		data, parity := table.key("data"), table.key("parity")
		gear := pool.GearPaths{
			Data:   disks.read(data, "data disk", `each [[gear]] needs data = ["/mnt/d1", "/mnt/d2"]`),
			Parity: disks.read(parity, "parity disk", `each [[gear]] needs 1 to 3, as in parity = ["/mnt/p1"]`),
		}
		if data.isEmptyList() || parity.isEmptyList() {
			table.notice(`this gear is not used until it has a data disk and a parity disk; "torpor disk add" adds one`)
		}
		if n := len(gear.Data); n > maxDataDisks {
			data.fail("this gear has %d data disks: keep at most %d, and put the rest in another [[gear]]", n, maxDataDisks)
		}
		if n := len(gear.Parity); n > maxParityDisks {
			parity.fail("this gear has %d parity disks: keep at most %d, and use the rest for data", n, maxParityDisks)
		}
		gears = append(gears, gear)
	}
	return gears
}

// diskList holds the disks read so far, to keep them apart. It compares only
// their names, since resolving a link could wake a disk.
type diskList struct {
	base  string
	disks []listedDisk
}

type listedDisk struct {
	path string
	line int
}

func (l *diskList) read(list value, kind, remedy string) []string {
	items, _ := list.list(`a list of directories, such as ["/mnt/a", "/mnt/b"]`)
	if !list.present() {
		list.failMissing("there is no %s: %s", kind, remedy)
	}
	var paths []string
	for _, item := range items {
		item.name = "a " + kind
		if path, ok := item.text("/mnt/a"); ok {
			paths = append(paths, l.add(item, path))
		}
	}
	return paths
}

func (l *diskList) add(item value, path string) string {
	path, ok := item.resolve(l.base, path)
	if ok {
		l.keepApart(item, path)
	}
	return path
}

func (l *diskList) keepApart(item value, path string) {
	const remedy = "give each disk a directory of its own"
	for _, other := range l.disks {
		switch {
		case path == other.path:
			item.fail("%s is listed twice, also on line %d: %s", path, other.line, remedy)
		case within(path, other.path):
			item.fail("%s lies inside the disk %s on line %d: %s", path, other.path, other.line, remedy)
		case within(other.path, path):
			item.fail("%s contains the disk %s on line %d: %s", path, other.path, other.line, remedy)
		default:
			continue
		}
		return
	}
	l.disks = append(l.disks, listedDisk{path, item.line})
}
