package config

import (
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"

	"torpor/offload"
	"torpor/pool"
)

const (
	maxDataDisks       = 128
	maxParityDisks     = 3
	defaultMaxAge      = 24 * time.Hour
	defaultScrubPeriod = 30 * 24 * time.Hour
)

func readHot(table value, disks *diskList) Hot {
	table.checkKeys()
	const remedy = `[hot] needs disks = ["/mnt/ssd1", "/mnt/ssd2"]`
	list := table.key("disks")
	hot := Hot{Disks: disks.read(list, "hot disk", remedy)}
	if list.isEmptyList() {
		list.fail("there is no hot disk: %s", remedy)
	}

	journal := table.key("journal_size")
	if size, ok := journal.size(); ok {
		if size < offload.MinJournalSize {
			journal.fail("%s is only %s: make it at least %q, or remove it to have it sized from the disks",
				journal.name, humanize.IBytes(uint64(size)), humanize.IBytes(uint64(offload.MinJournalSize)))
		}
		hot.JournalSize = size
	}

	hot.CacheSize, hot.TargetHitRate = readCache(table)

	age := table.key("max_age")
	if hot.MaxAge, _ = age.duration(defaultMaxAge); hot.MaxAge == 0 {
		age.fail(`%s can't be zero: write how long a write may wait for reclaim, such as "24h"`, age.name)
	}
	return hot
}

func readCache(hot value) (size int64, target float64) {
	cache := hot.key("cache_size")
	size, given := cache.size()
	if !given {
		size = offload.AutoCacheSize
	} else if size > 0 && size < pool.ChunkSize {
		cache.fail(`%s is only %s: write a size with its unit, such as "200GiB", or "0" for no cache`, cache.name, humanize.IBytes(uint64(size)))
	}
	rate := hot.key("target_hit_rate")
	if rate.present() {
		if target = rate.number(0.95, 1); size == 0 {
			rate.notice(`target_hit_rate has no effect with cache_size = "0"`)
		}
	}
	return size, target
}

func readScrub(table value) time.Duration {
	table.checkKeys()
	key := table.key("period")
	period, _ := key.duration(defaultScrubPeriod)
	if period < time.Second {
		key.fail(`%s is under a second: write how often everything is to be verified, such as "30d"`, key.name)
	}
	return period
}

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

// resolve makes the path that v holds clean and absolute.
func (v value) resolve(base, path string) (string, bool) {
	switch {
	case path == "":
		v.fail("%s has an empty path: write its path, or remove it", v.name)
	case path != strings.TrimSpace(path) || strings.ContainsFunc(path, invisible):
		v.fail("the path %+q has a stray space or an invisible character: remove it", path)
	case path[0] == '~' || path[0] == '$':
		v.fail("the path %q is not expanded as in a shell: write it in full", path)
	case filepath.IsAbs(path):
		return filepath.Clean(path), true
	default:
		return filepath.Join(base, path), true
	}
	return path, false
}

// file reads the path of a file that the server uses while the cold disks sleep.
func (v value) file(c *Config, example string) string {
	path, ok := v.text(example)
	if !ok {
		return ""
	}
	if strings.Contains(path, "-----BEGIN") { // It may be a private key, so it is not quoted.
		v.fail("%s holds a file's content: write the file's path, such as %q", v.name, example)
		return ""
	}
	if path, ok = v.resolve(filepath.Dir(c.Path), path); !ok {
		return ""
	}
	if cold, ok := DiskOf(path, c.Cold()); ok {
		v.fail("%s lies on the cold disk %s, which it would keep awake: use a path such as %q", v.name, cold, example)
	}
	return path
}

// DiskOf returns the disk that a clean and absolute path lies in, by name alone.
func DiskOf(path string, disks []string) (string, bool) {
	for _, dir := range disks {
		if path == dir || within(path, dir) {
			return dir, true
		}
	}
	return "", false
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

func within(path, dir string) bool {
	return dir == "/" || len(path) > len(dir) && path[len(dir)] == '/' && path[:len(dir)] == dir
}

func invisible(r rune) bool { return !unicode.IsPrint(r) }
