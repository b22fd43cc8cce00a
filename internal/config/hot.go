package config

import (
	"time"

	"github.com/dustin/go-humanize"

	"torpor/offload"
	"torpor/pool"
)

const defaultMaxAge = 24 * time.Hour

// Hot is the table [hot].
type Hot struct {
	Disks []string
	// JournalSize is 0 if it is to be sized from the disks.
	JournalSize int64
	MaxAge      time.Duration
	// CacheSize is 0 if the cache is off, and may be offload.AutoCacheSize.
	CacheSize int64
	// TargetHitRate is 0 if there is none.
	TargetHitRate float64
}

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
