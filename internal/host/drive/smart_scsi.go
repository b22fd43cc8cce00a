package drive

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
)

// replySize holds every parameter that is wanted, and is one that old adapters take.
const replySize = 252

// logParameters are the values in a log page, by their codes.
type logParameters map[uint16][]byte

// Health reads the disk's name, its log pages and its count of grown defects. It may wake the disk.
func (d SCSI) Health(ctx context.Context) (Health, error) {
	h, err := d.identity(ctx)
	if err != nil {
		return Health{}, fmt.Errorf("INQUIRY: %w", err)
	}
	supported, err := d.logPage(ctx, 0, 0)
	if err != nil {
		return Health{}, err
	}
	for _, page := range []struct {
		code, subpage byte
		take          func(logParameters)
	}{
		{0x02, 0, h.takeErrors}, // of writes
		{0x03, 0, h.takeErrors}, // of reads
		{0x05, 0, h.takeErrors}, // of verifies
		{0x0D, 0, h.takeTemperature},
		{0x0E, 0, h.takeCycles},
		{0x15, 0, h.takeHours},
		{0x15, 1, func(p logParameters) { h.Pending = logCount(p[0]) }},
		{0x2F, 0, h.takeException},
	} {
		if !slices.Contains(supported, page.code) {
			continue
		}
		body, err := d.logPage(ctx, page.code, page.subpage)
		if err != nil {
			return Health{}, err
		}
		page.take(parseLogParameters(body))
	}
	if h.Reallocated, err = d.grownDefects(ctx); err != nil {
		return Health{}, fmt.Errorf("READ DEFECT DATA: %w", err)
	}
	figures := []*int64{h.Celsius, h.PowerOnHours, h.Reallocated, h.Pending, h.Uncorrectable, h.StartStops, h.LoadCycles}
	if h.Assessment == "" && !slices.ContainsFunc(figures, func(n *int64) bool { return n != nil }) {
		return Health{}, ErrNoSMART
	}
	return h, nil
}

func (d SCSI) identity(ctx context.Context) (h Health, err error) {
	const size = 36
	id, err := d.Read(ctx, []byte{0x12, 0, 0, 0, size, 0}, size)
	if err != nil {
		return h, err
	}
	if len(id) >= 32 {
		h.Model = nameplate(slices.Concat(id[8:16], []byte{' '}, id[16:32]))
	}
	// Only listed pages are asked for: others hang some bridges.
	listed, err := d.productPage(ctx, 0)
	const serial, characteristics = 0x80, 0xB1
	var body []byte
	if err == nil && slices.Contains(listed, serial) {
		body, err = d.productPage(ctx, serial)
		h.Serial = nameplate(body)
	}
	if err == nil && slices.Contains(listed, characteristics) {
		body, err = d.productPage(ctx, characteristics)
		h.SolidState = len(body) >= 2 && binary.BigEndian.Uint16(body) == 1
	}
	return h, err
}

// productPage returns the body of a page of vital product data, or nil if the disk has none.
func (d SCSI) productPage(ctx context.Context, code byte) ([]byte, error) {
	page, err := d.Read(ctx, []byte{0x12, 1, code, 0, replySize, 0}, replySize)
	if err != nil || len(page) < 4 || page[1] != code {
		return nil, unlessRejected(err)
	}
	return pageBody(page), nil
}

// logPage returns the body of a page of cumulative values, or nil if the disk has none.
func (d SCSI) logPage(ctx context.Context, code, subpage byte) ([]byte, error) {
	const cumulative = 0x40
	page, err := d.Read(ctx, []byte{0x4D, 0, cumulative | code, subpage, 0, 0, 0, 0, replySize, 0}, replySize)
	if unlessRejected(err) != nil {
		return nil, fmt.Errorf("LOG SENSE of page %02X: %w", code, err)
	}
	// A disk that knows no subpages may answer with the main page.
	if err != nil || len(page) < 4 || page[0]&0x3F != code || page[1] != subpage {
		return nil, nil
	}
	return pageBody(page), nil
}

func pageBody(page []byte) []byte {
	return page[4:min(len(page), 4+int(binary.BigEndian.Uint16(page[2:])))]
}

// parseLogParameters leaves out a parameter that is cut short.
func parseLogParameters(body []byte) logParameters {
	parameters := logParameters{}
	for len(body) >= 4 && len(body) >= 4+int(body[3]) {
		end := 4 + int(body[3])
		parameters[binary.BigEndian.Uint16(body)], body = body[4:end], body[end:]
	}
	return parameters
}

// logCount reads a counter of any width. All ones in 32 bits, or more than that, is no count.
func logCount(value []byte) *int64 {
	if len(value) == 0 {
		return nil
	}
	var n int64
	for _, b := range value {
		if n = n<<8 | int64(b); n >= math.MaxUint32 {
			return nil
		}
	}
	return &n
}

func orZero(n *int64) int64 {
	if n == nil {
		return 0
	}
	return *n
}

func logCelsius(value []byte, at int) *int64 {
	if len(value) <= at || value[at] == 0xFF {
		return nil
	}
	return figure(int64(value[at]))
}

func (h *Health) takeErrors(p logParameters) {
	if uncorrected := logCount(p[6]); uncorrected != nil {
		h.Uncorrectable = figure(orZero(h.Uncorrectable) + *uncorrected)
	}
}

func (h *Health) takeTemperature(p logParameters) {
	h.Celsius, h.RatedCelsius = logCelsius(p[0], 1), orZero(logCelsius(p[1], 1))
}

func (h *Health) takeCycles(p logParameters) {
	h.RatedStartStops, h.StartStops = orZero(logCount(p[3])), logCount(p[4])
	h.RatedLoadCycles, h.LoadCycles = orZero(logCount(p[5])), logCount(p[6])
}

func (h *Health) takeHours(p logParameters) {
	if scan := p[0]; len(scan) >= 4 {
		h.PowerOnHours = figure(int64(binary.BigEndian.Uint32(scan) / 60))
	}
}

// takeException gives no assessment for the lesser warnings, such as one of heat.
func (h *Health) takeException(p logParameters) {
	const failurePredicted, asTest = 0x5D, 0xFF
	switch exception := p[0]; {
	case len(exception) < 2:
	case exception[0] == 0:
		h.Assessment = AssessmentPassed
	case exception[0] == failurePredicted && exception[1] != asTest:
		h.Assessment = AssessmentFailing
	}
	if celsius := logCelsius(p[0], 2); h.Celsius == nil && orZero(celsius) > 0 {
		h.Celsius = celsius
	}
}

// grownDefects counts from the list's header. The long command needs
// CAP_SYS_RAWIO, and the short one counts only to 8,191.
func (d SCSI) grownDefects(ctx context.Context) (*int64, error) {
	const grown, primary, bytesFromIndex = 0x08, 0x10, 0x04
	size := 8
	header, err := d.Read(ctx, []byte{0xB7, grown | bytesFromIndex, 0, 0, 0, 0, 0, 0, 0, 8, 0, 0}, size)
	if errors.Is(err, ErrRejected) || errors.Is(err, fs.ErrPermission) {
		size = 4
		header, err = d.Read(ctx, []byte{0x37, 0, grown | bytesFromIndex, 0, 0, 0, 0, 0, 4, 0}, size)
	}
	var refusal sense
	switch {
	case errors.As(err, &refusal): // Disks have several ways to say that they keep no list.
		return nil, nil
	case err != nil || len(header) < size || header[1]&(grown|primary) != grown:
		return nil, err
	}
	// The disk may answer in another format than was asked for.
	length, entry := logCount(header[size/2:size]), [8]int64{0: 4, 3: 8, 4: 8, 5: 8}[header[1]&7]
	switch {
	case orZero(length) == 0:
		return length, nil
	case entry == 0:
		return nil, nil
	}
	return figure(*length / entry), nil
}
