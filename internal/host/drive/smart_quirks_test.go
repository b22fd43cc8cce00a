package drive_test

import (
	"fmt"
	"strings"
	"testing"

	"torpor/internal/host/drive"
)

func TestAttributesThatMeanOtherThings(t *testing.T) {
	type raws = map[uint8]uint64
	const ssd, hdd, unstated = "01 00", "18 15", "00 00"
	for _, tt := range []struct {
		model, rotation string
		raws            raws
		threshold       uint8 // of every attribute, whose values are all 100
		want            string
	}{
		{"CT1000MX500SSD1", ssd, raws{197: 1}, 0, ""},
		{"CT1000MX500SSD1", unstated, raws{197: 3}, 0, ""},
		{"CT1000MX500SSD1", ssd, raws{5: 9, 187: 4, 197: 1}, 0, "reallocated 9, uncorrectable 4"},
		{"CT1000MX500SSD1", ssd, raws{5: 900}, 100, "reallocated 900, failing"},
		{"Micron_1100_MTFDDAK512TBN", ssd, raws{197: 2}, 0, ""},
		{"MTFDDAK256TDL-1AW1ZABHA", ssd, raws{197: 2}, 0, ""},
		{"ATP SATA III mSATA SSD", ssd, raws{197: 2}, 0, ""},
		{"SPCC Solid State Disk", ssd, raws{168: 0, 197: 70, 218: 0}, 0, ""},
		{"SMART A25FD-64GI32N", unstated, raws{197: 5000}, 0, ""},
		{"OCZ-VERTEX", unstated, raws{197: 2, 198: 1e9, 209: 0, 213: 0}, 100, ""},
		{"ADATA SP600", ssd, raws{187: 77}, 0, ""},
		{"XF1230-1A0480", ssd, raws{190: 99}, 0, ""},
		{"Maxtor 4D040H2", unstated, raws{194: 99}, 0, ""},
		{"FUJITSU MHS2040AT", unstated, raws{198: 12}, 0, ""},
		{"An SSD of no known family", ssd, raws{197: 1, 198: 1e6}, 0, ""},
		{"An SSD of no known family", ssd, raws{197: 2}, 0, "pending 2"},
		{"INTEL SSDSC2KB480G8", ssd, raws{197: 8}, 0, "pending 8"},
		{"WDC WD40EFRX", hdd, raws{197: 1, 198: 1}, 0, "pending 1, uncorrectable 1"},
		{"WDC WD40EFRX", hdd, raws{197: 1<<32 - 1, 198: 1<<48 - 1}, 0, ""},
		{"WDC WD40EFRX", hdd, raws{5: 0}, 254, ""},
		{"ST8000VN004", hdd, raws{5: 2000 << 32, 194: 45<<32 | 20<<16 | 38, 197: 7 << 32}, 0, "celsius 38"},
	} {
		var data, thresholds, model string
		for id, raw := range tt.raws {
			data += fmt.Sprintf("%02X 33 00 64 64 % X 00 ", id, []byte{byte(raw), byte(raw >> 8), byte(raw >> 16), byte(raw >> 24), byte(raw >> 32), byte(raw >> 40)})
			thresholds += fmt.Sprintf("%02X %02X 00000000000000000000 ", id, tt.threshold)
		}
		for i := range 40 {
			model += fmt.Sprintf("%02X", fmt.Sprintf("%-40s", tt.model)[i^1])
		}
		h, err := drive.ReadHealth(t.Context(), sataWithSMART().
			with(askIdentity, cannedSector(0, map[int]string{54: model, 434: tt.rotation})).
			with(askAttributes, cannedSector(0, map[int]string{2: data})).
			with(askThresholds, cannedSector(0, map[int]string{2: thresholds})))
		var got []string
		for i, n := range []*int64{h.Celsius, h.Reallocated, h.Pending, h.Uncorrectable} {
			if n != nil && *n != 0 {
				got = append(got, fmt.Sprint([]string{"celsius ", "reallocated ", "pending ", "uncorrectable "}[i], *n))
			}
		}
		for _, a := range h.Attributes {
			if a.Failing() {
				got = append(got, "failing")
			}
		}
		if err != nil || strings.Join(got, ", ") != tt.want {
			t.Errorf("%s with %v: got %q and %v, want %q", tt.model, tt.raws, got, err, tt.want)
		}
	}
}
