package simulate

import (
	"container/list"
	"hash/crc32"
	"time"
)

const baselineTimeout = 10 * time.Minute

// timedDisk sleeps after a fixed time without requests.
type timedDisk struct {
	Disk
	ready, free time.Duration // when its last spin-up and its last transfer end
	busy        time.Duration
}

// baseline is a server without Torpor's policies.
type baseline struct {
	Settings
	trace *Trace
	disks []timedDisk
}

func homeDisk(key string, data int) int { return int(crc32.ChecksumIEEE([]byte(key)) % uint32(data)) }

// use reports whether the request waits for a spin-up.
func (b *baseline) use(disk int, at time.Duration, bytes int64, cause string) (waited bool) {
	d := &b.disks[disk]
	if len(d.Spins) == 0 || at > d.free+baselineTimeout {
		d.Spins = append(d.Spins, Spin{From: at.Seconds(), Cause: cause})
		d.ready = at + b.Power.Model.SpinUp
	}
	span := b.trace.span()
	begin := max(at, d.ready, d.free)
	d.free = min(begin+transferTime(1, bytes), 2*maxSpan)
	d.busy += min(d.free, span) - min(begin, span)
	d.Spins[len(d.Spins)-1].To = min(d.free+baselineTimeout, span).Seconds()
	return at < d.ready
}

func newBaseline(t *Trace, s Settings) *baseline {
	return &baseline{Settings: s, trace: t, disks: make([]timedDisk, s.Data+s.Parity)}
}

func (b *baseline) result(gets, waited int) Result {
	m, span := b.Power.Model, b.trace.span().Seconds()
	var disks []Disk
	for _, d := range b.disks {
		d.SpinUps = len(d.Spins)
		joules := span*m.StandbyWatts + d.busy.Seconds()*(m.ActiveWatts-m.IdleWatts)
		for _, spin := range d.Spins {
			starting := min(m.SpinUp.Seconds(), spin.To-spin.From)
			joules += starting*(m.SpinUpWatts-m.IdleWatts) + (spin.To-spin.From)*(m.IdleWatts-m.StandbyWatts)
		}
		d.Watts = joules / span
		disks = append(disks, d.Disk)
	}
	return newResult(b.trace, disks, gets, waited)
}

// alwaysOn leaves out the transfers, so that it is the same for every trace and never flatters a saving.
func alwaysOn(t *Trace, s Settings) Result {
	disks := make([]Disk, s.Data+s.Parity)
	for i := range disks {
		disks[i] = Disk{Watts: s.Power.Model.IdleWatts, Spins: []Spin{{To: t.span().Seconds()}}}
	}
	return newResult(t, disks, 0, 0)
}

func striped(t *Trace, s Settings) Result {
	b := newBaseline(t, s)
	var gets, waits int
	for _, r := range t.requests {
		var bytes int64
		if r.op <= opPut {
			bytes = r.length / int64(s.Data)
		}
		var waited bool
		for disk := range b.disks {
			waited = b.use(disk, r.at, bytes, "request")
		}
		if r.op == opGet {
			if gets++; waited {
				waits++
			}
		}
	}
	return b.result(gets, waits)
}

// mover keeps writes on an SSD until midnight, and whole objects in an LRU cache of cacheSize.
// An object is cached from the moment that it is asked for, so a GET that follows a miss of its key counts as
// a hit even during the spin-up. strictly is the share of GETs that waited if those count too, as they do for Torpor.
func mover(t *Trace, s Settings, cacheSize int64) (result Result, strictly float64) {
	b := newBaseline(t, s)
	cache := lru{capacity: cacheSize, items: map[int]*list.Element{}}
	waiting := map[int]int64{}
	arrives := make([]time.Duration, len(t.objects))
	var gets, waits, followers int
	midnight := day
	for _, r := range t.requests {
		if r.at >= midnight {
			for number, size := range waiting {
				b.use(homeDisk(t.objects[number].key, s.Data), midnight, size, "mover")
				for parity := range s.Parity {
					b.use(s.Data+parity, midnight, size, "mover")
				}
			}
			clear(waiting)
			midnight = r.at.Truncate(day) + day
		}
		switch r.op {
		case opPut:
			waiting[r.object], arrives[r.object] = r.size, 0
			cache.put(r.object, r.size)
		case opDelete:
			delete(waiting, r.object)
			cache.remove(r.object)
		case opGet:
			gets++
			_, fresh := waiting[r.object]
			disk := homeDisk(t.objects[r.object].key, s.Data)
			if !fresh && cache.items[r.object] == nil && b.use(disk, r.at, r.length, "read") {
				waits, arrives[r.object] = waits+1, b.disks[disk].ready
			} else if r.at < arrives[r.object] {
				followers++
			}
			cache.put(r.object, r.size)
		}
	}
	return b.result(gets, waits), float64(waits+followers) / float64(max(gets, 1))
}

type lru struct {
	capacity, used int64
	order          list.List
	items          map[int]*list.Element
}

type lruItem struct {
	object int
	size   int64
}

func (c *lru) put(object int, size int64) {
	c.remove(object)
	if size > c.capacity || c.capacity == 0 {
		return
	}
	for c.used+size > c.capacity {
		c.remove(c.order.Front().Value.(lruItem).object)
	}
	c.items[object], c.used = c.order.PushBack(lruItem{object, size}), c.used+size
}

func (c *lru) remove(object int) {
	if e := c.items[object]; e != nil {
		c.used -= c.order.Remove(e).(lruItem).size
		delete(c.items, object)
	}
}
