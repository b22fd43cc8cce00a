package policy

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
)

// Load is learned in slots of five minutes, numbered by the wall clock. To hold
// a disk for a whole hour would cost more than a short job's wait is worth.
const (
	slotSeconds = 5 * 60
	slotsAnHour = 12
	slotsADay   = 24 * slotsAnHour
	slotNever   = math.MaxInt64

	habitDays    = 4*7 + 1 // four weeks, and today
	habitSamples = 3       // fewer are a coincidence
)

func (w wallClock) slot() int64 { return int64(w / slotSeconds) }

// habitDay marks the slots in which a disk was read on one day. It carries its
// own date, so a clock that jumps cannot pass one day off as another.
type habitDay struct {
	Day  int64
	Busy [(slotsADay + 63) / 64]uint64
}

// habits remembers when each disk was read, and infers when it will be.
type habits struct {
	disks [][habitDays]habitDay
	first int64   // nothing is known of earlier slots
	odds  float64 // the least chance of a read that justifies a hold

	// No slot from searched up to upcoming is regular.
	searched, upcoming int64
}

// newHabits weighs a hold that spares a reader a wait, which is taken to be worth
// the energy of three spin-ups, against one that wastes a spin-up and a slot.
func newHabits(m Model) habits {
	spinUp := max(m.SpinUpWatts-m.StandbyWatts, 0) * m.SpinUp.Seconds()
	gain, waste := 3*spinUp, spinUp+(m.IdleWatts-m.StandbyWatts)*slotSeconds
	return habits{first: slotNever, searched: slotNever, odds: waste / (waste + gain)}
}

func (h *habits) resize(disks int) {
	resized := make([][habitDays]habitDay, disks)
	copy(resized, h.disks)
	h.disks, h.searched = resized, slotNever
}

func (h *habits) busy(disk int, slot int64) bool {
	if slot < h.first {
		return false
	}
	day, i := slot/slotsADay, slot%slotsADay
	record := &h.disks[disk][day%habitDays]
	return record.Day == day && record.Busy[i/64]&(1<<(i%64)) != 0
}

func (h *habits) mark(disk int, slot int64) {
	if h.busy(disk, slot) {
		return
	}
	day, i := slot/slotsADay, slot%slotsADay
	record := &h.disks[disk][day%habitDays]
	if record.Day != day {
		*record = habitDay{Day: day}
	}
	record.Busy[i/64] |= 1 << (i % 64)
	h.first = min(h.first, slot)
	// A read bears only on the same time of later days.
	for later := slot + slotsADay; later <= slot+7*slotsADay && later < h.upcoming; later += slotsADay {
		if h.regular(disk, later) {
			h.upcoming = later
		}
	}
}

// likely counts one miss more than was seen, so that a short run proves little.
func (h *habits) likely(hits, samples int) bool {
	return samples >= habitSamples && float64(hits) >= h.odds*float64(samples+1)
}

// regular reports whether the disk is usually read at this time: daily, on
// working days, at weekends, or on this day of the week.
func (h *habits) regular(disk int, slot int64) bool {
	weekend := func(slot int64) bool { return slot/slotsADay%7 >= 5 }
	usual := func(most int, stride int64, alike bool) bool {
		hits, samples := 0, 0
		for past := slot - stride; past >= h.first && samples < most; past -= stride {
			if alike && weekend(past) != weekend(slot) {
				continue
			}
			samples++
			if h.busy(disk, past) {
				hits++
			}
		}
		return h.likely(hits, samples)
	}
	return usual(7, slotsADay, false) || usual(5, slotsADay, true) || usual(4, 7*slotsADay, false)
}

// expected is regular, unless the load has stayed away for two slots, or has come and no more is usual.
func (h *habits) expected(disk int, slot int64) bool {
	if h.busy(disk, slot) {
		return h.regular(disk, slot) && h.regular(disk, slot+1)
	}
	missed := func(slot int64) bool { return !h.busy(disk, slot) && h.regular(disk, slot) }
	return h.regular(disk, slot) && (!missed(slot-1) || !missed(slot-2))
}

// nextRegular returns the first slot, from this one on, that is regular for some
// disk. Without new reads habits only fade, so a week is far enough to look.
func (h *habits) nextRegular(from int64) int64 {
	if h.searched <= from && from <= h.upcoming {
		return h.upcoming
	}
	h.searched = from
	for h.upcoming = from; h.upcoming <= from+7*slotsADay; h.upcoming++ {
		for disk := range h.disks {
			if h.regular(disk, h.upcoming) {
				return h.upcoming
			}
		}
	}
	h.upcoming = slotNever
	return slotNever
}

// spinning counts the disks that were read in the hour that starts at slot,
// summed over the seven days before it.
func (h *habits) spinning(slot int64) (count int) {
	for disk := range h.disks {
		for hour := slot - 7*slotsADay; hour < slot; hour += slotsADay {
			for i := range int64(slotsAnHour) {
				if h.busy(disk, hour+i) {
					count++
					break
				}
			}
		}
	}
	return count
}

// The saved form is a version, the first slot, each disk's days and a CRC-32.
const habitVersion = 1

func (h *habits) marshal() ([]byte, error) {
	data := binary.LittleEndian.AppendUint64([]byte{habitVersion}, uint64(h.first))
	data, err := binary.Append(data, binary.LittleEndian, h.disks)
	if err != nil {
		return nil, err
	}
	return binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data)), nil
}

func (h *habits) unmarshal(data []byte) error {
	const header, trailer = 1 + 8, 4
	damaged := errors.New("the saved load history is damaged or from another version: it will be learned afresh")
	end, each := len(data)-trailer, binary.Size([habitDays]habitDay{})
	if end < header || data[0] != habitVersion || (end-header)%each != 0 ||
		binary.LittleEndian.Uint32(data[end:]) != crc32.ChecksumIEEE(data[:end]) {
		return damaged
	}
	first := int64(binary.LittleEndian.Uint64(data[1:]))
	disks := make([][habitDays]habitDay, len(h.disks))
	saved := disks[:min(len(disks), (end-header)/each)]
	if _, err := binary.Decode(data[header:end], binary.LittleEndian, saved); err != nil || first < 0 {
		return damaged
	}
	h.disks, h.first, h.searched = disks, first, slotNever
	return nil
}
