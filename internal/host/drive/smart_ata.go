package drive

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

const (
	smartReadData       = 0xD0
	smartReadThresholds = 0xD1
	smartReturnStatus   = 0xDA
	// A disk echoes smartMid in LBA mid, unless it expects to fail.
	smartMid, smartHigh, smartMidFailing = 0x4F, 0xC2, 0xF4

	attributeRows, attributeSize = 30, 12
)

var errChecksum = errors.New("the reply fails its checksum: check the disk's cable")

func smartCommand(feature, low byte) ATACommand {
	return ATACommand{Feature: feature, Low: low, Mid: smartMid, High: smartHigh, Command: 0xB0}
}

// Health reads the disk's name, its SMART table and its own assessment. It may wake the disk.
func (a *ATA) Health(ctx context.Context) (Health, error) {
	id, err := a.ReadSector(ctx, ATACommand{Command: 0xEC})
	// The checksum is optional here, and A5 announces it.
	if err == nil && id[510] == 0xA5 && !sumsToZero(id) {
		err = errChecksum
	}
	if err != nil {
		return Health{}, fmt.Errorf("IDENTIFY DEVICE: %w", err)
	}
	h := Health{Serial: ataText(id[20:40]), Model: ataText(id[54:94]), SolidState: binary.LittleEndian.Uint16(id[2*217:]) == 1}

	data, err := a.smartSector(ctx, smartCommand(smartReadData, 0))
	if errors.Is(err, ErrRejected) {
		return Health{}, fmt.Errorf(`%w: if it is only switched off, run "smartctl -s on" on the device`, ErrNoSMART)
	} else if err != nil {
		return Health{}, fmt.Errorf("SMART READ DATA: %w", err)
	}
	// Thresholds have left the standard, though most disks still have them.
	thresholds, err := a.smartSector(ctx, smartCommand(smartReadThresholds, 1))
	if unlessRejected(err) != nil {
		return Health{}, fmt.Errorf("SMART READ THRESHOLDS: %w", err)
	}
	if h.Attributes = parseAttributes(data, thresholds); len(h.Attributes) == 0 {
		return Health{}, ErrNoSMART
	}
	h.interpretAll()

	reply, err := a.send(ctx, smartCommand(smartReturnStatus, 0), 0)
	if unlessRejected(err) != nil {
		return Health{}, fmt.Errorf("SMART RETURN STATUS: %w", err)
	}
	if r, ok := parseRegisters(reply.Sense); ok {
		// Some bridges lose LBA high, so LBA mid decides alone.
		h.Assessment = map[byte]string{smartMid: AssessmentPassed, smartMidFailing: AssessmentFailing}[r.mid]
	}
	return h, nil
}

func (a *ATA) smartSector(ctx context.Context, c ATACommand) ([]byte, error) {
	sector, err := a.ReadSector(ctx, c)
	switch {
	case err != nil:
		return nil, err
	case !sumsToZero(sector):
		return nil, errChecksum
	}
	return sector, nil
}

func sumsToZero(sector []byte) bool {
	var sum byte
	for _, b := range sector {
		sum += b
	}
	return sum == 0
}

// ataText undoes the order of ATA strings, which have each pair of bytes swapped.
func ataText(field []byte) string {
	text := make([]byte, len(field))
	for i, c := range field {
		text[i^1] = c
	}
	return nameplate(text)
}

// attributeTable returns the rows in use of a sector, which may be absent.
func attributeTable(sector []byte) (rows [][]byte) {
	for i := 0; i < attributeRows && sector != nil; i++ {
		if row := sector[2+i*attributeSize:][:attributeSize]; row[0] != 0 {
			rows = append(rows, row)
		}
	}
	return rows
}

func parseAttributes(data, thresholds []byte) (attributes []Attribute) {
	var threshold [256]uint8
	for _, row := range attributeTable(thresholds) {
		threshold[row[0]] = row[1]
	}
	for _, row := range attributeTable(data) {
		raw := int64(binary.LittleEndian.Uint32(row[5:])) | int64(binary.LittleEndian.Uint16(row[9:]))<<32
		attributes = append(attributes, Attribute{
			ID: row[0], Prefail: row[1]&1 != 0, Value: row[3], Worst: row[4], Threshold: threshold[row[0]], Raw: raw,
		})
	}
	return attributes
}

// interpret takes the attributes on which vendors agree. Each has its count in
// the low bits of Raw, and may have other fields above.
func (h *Health) interpret(a Attribute) {
	low := func(bits int) *int64 { return figure(a.Raw & (1<<bits - 1)) }
	sectors := low(32)
	if *sectors == math.MaxUint32 { // No count, or one that has gone below zero.
		sectors = nil
	}
	switch a.ID {
	case 5:
		h.Reallocated = low(16)
	case 9:
		h.PowerOnHours = low(24)
	case 197:
		// The controllers whose count flips between 0 and 1 are sold under more names than can be listed.
		if h.Pending = sectors; h.SolidState && orZero(sectors) == 1 {
			h.Pending = figure(0)
		}
	case 190, 194: // The air's temperature stands in for the disk's own.
		if celsius := low(8); *celsius > 0 && *celsius < 128 && (a.ID == 194 || h.Celsius == nil) {
			h.Celsius = celsius
		}
	}
	if h.SolidState { // Their vendors count other things under the remaining numbers.
		if a.ID == 187 {
			h.Uncorrectable = low(16)
		}
		return
	}
	switch a.ID {
	case 4:
		h.StartStops = low(32)
	case 193:
		h.LoadCycles = low(24)
	case 198:
		h.Uncorrectable = sectors
	}
}
