package drive_test

import (
	"strings"
	"testing"

	"torpor/internal/host/drive"
)

func TestSelfTestResults(t *testing.T) {
	// ata has the status byte, and the log's entries by their offsets.
	ata := func(status string, log map[int]string) cannedDisk {
		d := sataWithSMART().with(askAttributes, cannedSector(0, map[int]string{2: "09 32 00 5A 5A 10", 363: status}))
		if log == nil {
			return d
		}
		return d.with("85 08 0E 00 D5 00 01 00 06 00 4F 00 C2 40 B0 00", cannedSector(0, log))
	}
	sas := func(newest, older string) cannedDisk {
		rest := strings.Repeat("00", 12)
		return sasWithLogs().with(askLogPages, cannedData("00 00 00 02 0D 10")).
			with("4D 00 50 00 00 00 00 00 FC 00", cannedData("10 00 01 90 0001 03 10"+newest+rest+"0002 03 10"+older+rest))
	}
	for name, test := range map[string]struct {
		disk cannedDisk
		want string
	}{
		"never tested":             {ata("00", map[int]string{}), ""},
		"no log":                   {ata("79", nil), "failed"},
		"passed":                   {ata("00", map[int]string{2: "01 00", 508: "01"}), "short passed"},
		"not logged until it ends": {ata("F9", map[int]string{2: "01 00", 508: "01"}), "running"},
		"aborted":                  {ata("19", map[int]string{2: "02 19", 508: "01"}), "long aborted"},
		"a short one clears none":  {ata("00", map[int]string{482: "82 79", 2: "01 00", 508: "01"}), "long failed"},
		"a long one clears":        {ata("00", map[int]string{2: "01 79", 26: "02 00", 508: "02"}), "long passed"},
		"an index out of range":    {ata("00", map[int]string{508: "FF"}), ""},
		"SAS, never tested":        {sas("00 01 0000", "00 00 0000"), ""},
		"SAS, running":             {sas("4F 00 0000", "20 00 0010"), "long running"},
		"SAS, failed":              {sas("20 00 0011", "C7 00 0010"), "long failed"},
	} {
		h, err := drive.ReadHealth(t.Context(), test.disk)
		if got := strings.TrimSpace(h.SelfTest.Kind + " " + h.SelfTest.Result); got != test.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, test.want)
		}
	}
}
