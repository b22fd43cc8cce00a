package drive_test

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"torpor/internal/host/drive"
)

// cannedDisk has a reply for each command, in hex, and rejects all others.
type cannedDisk map[string]drive.Reply

func (d cannedDisk) Send(_ context.Context, r drive.Request) (drive.Reply, error) {
	reply, ok := d[fmt.Sprintf("% X", r.CDB)]
	if !ok {
		return cannedSense("72 05 20 00 00 00 00 00"), nil
	}
	reply.Data = reply.Data[:min(len(reply.Data), r.Read)]
	return reply, nil
}

// with returns a copy in which a command has another reply, or is rejected if none is given.
func (d cannedDisk) with(cdb string, reply ...drive.Reply) cannedDisk {
	d = maps.Clone(d)
	if delete(d, cdb); len(reply) > 0 {
		d[cdb] = reply[0]
	}
	return d
}

func cannedData(text string) drive.Reply {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return drive.Reply{Data: data}
}

func cannedSense(text string) drive.Reply {
	return drive.Reply{Status: drive.StatusCheckCondition, Sense: cannedData(text).Data}
}

// cannedSector has hex at offsets, and a checksum that is off by flaw.
func cannedSector(flaw byte, fields map[int]string) drive.Reply {
	sector := make([]byte, 512)
	for at, text := range fields {
		copy(sector[at:], cannedData(text).Data)
	}
	for _, b := range sector[:511] {
		sector[511] -= b
	}
	sector[511] += flaw
	return drive.Reply{Data: sector}
}

const (
	askInquiry    = "12 00 00 00 24 00"
	askIdentity   = "85 08 0E 00 00 00 01 00 00 00 00 00 00 40 EC 00"
	askAttributes = "85 08 0E 00 D0 00 01 00 00 00 4F 00 C2 40 B0 00"
	askThresholds = "85 08 0E 00 D1 00 01 00 01 00 4F 00 C2 40 B0 00"
	askVerdict    = "85 06 20 00 DA 00 00 00 00 00 4F 00 C2 40 B0 00"
	askLogPages   = "4D 00 40 00 00 00 00 00 FC 00"
	askHeat       = "4D 00 4D 00 00 00 00 00 FC 00"
	askCycles     = "4D 00 4E 00 00 00 00 00 FC 00"
	askPending    = "4D 00 55 01 00 00 00 00 FC 00"
	askExceptions = "4D 00 6F 00 00 00 00 00 FC 00"
	askDefects12  = "B7 0C 00 00 00 00 00 00 00 08 00 00"
	askDefects10  = "37 00 0C 00 00 00 00 00 04 00"
)

func sataWithSMART() cannedDisk {
	return cannedDisk{
		askInquiry: cannedData("00 00 05 02 1F 00 00 00 41 54 41 20 20 20 20 20"),
		"85 06 20 00 00 00 00 00 00 00 00 00 00 40 E5 00": cannedSense("72 01 00 1D 00 00 00 0E 09 0C 00 00 00 FF 00 00 00 00 00 00 40 50"),
		// The model has an escape character in it.
		askIdentity: cannedSector(0, map[int]string{20: "20 20 31 5A 33 32", 54: "44 57 52 1B 64 65", 434: "18 15", 510: "A5"}),
		askAttributes: cannedSector(0, map[int]string{0: `10 00
			04 32 00 64 64 D2 04 00 00 00 00 00
			05 33 00 C6 C5 08 00 03 00 00 00 00
			00 00 00 00 00 00 00 00 00 00 00 00
			09 32 00 5A 5A 10 27 00 AA BB CC 00
			BB 32 00 64 64 07 00 00 00 00 00 00
			C1 32 00 64 64 40 0D 03 00 00 00 00
			C2 22 00 70 60 26 00 14 00 2D 00 00
			BE 22 00 41 30 23 00 00 00 00 00 00
			C5 32 00 C8 C8 02 00 00 00 00 00 00`, 350: "C6 30 00 C8 C8 01 00 00 00 00 00 00", 362: "05 00 00 01 01 FF"}),
		askThresholds: cannedSector(0, map[int]string{2: "05 8C"}),
		askVerdict:    cannedSense("72 01 00 1D 00 00 00 0E 09 0C 00 00 00 00 00 00 00 4F 00 C2 40 50"),
	}
}

func sasWithLogs() cannedDisk {
	return cannedDisk{
		askInquiry:                      {Data: []byte("\x00\x00\x06\x02\x1F\x00\x00\x00SEAGATE ST8000          E001")},
		"03 00 00 00 FC 00":             cannedData("70 00 00 00 00 00 00 0A 00 00 00 00 00 00"),
		"00 00 00 00 00 00":             {},
		"12 01 00 00 FC 00":             cannedData("00 00 00 03 00 80 B1"),
		"12 01 80 00 FC 00":             cannedData("00 80 00 04 20 5A 41 31 39 39"),
		"12 01 B1 00 FC 00":             cannedData("00 B1 00 3C 1C 20"),
		askLogPages:                     cannedData("00 00 00 07 00 02 03 0D 0E 15 2F"),
		"4D 00 42 00 00 00 00 00 FC 00": cannedData("02 00 00 0B 0005 02 02 FFFF 0006 02 01 01"),
		"4D 00 43 00 00 00 00 00 FC 00": cannedData("83 00 00 0C 0006 02 08 0000000000000102"),
		askHeat:                         cannedData("0D 00 00 0C 0000 03 02 00 29 0001 03 02 00 3C"),
		askCycles: cannedData(`0E 00 00 2A 0001 01 06 323032313037
			0003 03 04 00002710 0004 03 04 0000007B 0005 03 04 000493E0 0006 03 04 000001C8`),
		"4D 00 55 00 00 00 00 00 FC 00": cannedData("15 00 FF FF 0000 03 0C 00001770 0000000000000000 0001 03 14 00"),
		askPending:                      cannedData("55 01 00 08 0000 03 04 00000003"),
		askExceptions:                   cannedData("2F 00 00 08 0000 03 04 00 00 28 00"),
		askDefects12:                    cannedData("00 0C 00 00 00 00 00 28"),
	}
}

func TestReadHealth(t *testing.T) {
	const (
		sataHealth = `{"model":"WD Red","serial":"Z123","assessment":"passed","celsius":38,"hours":10000,` +
			`"reallocated":8,"pending":2,"uncorrectable":1,"start_stops":1234,"load_cycles":200000,"attributes":[` +
			`{"id":4,"value":100,"worst":100,"threshold":0,"raw":1234},{"id":5,"prefail":true,"value":198,"worst":197,"threshold":140,"raw":196616},` +
			`{"id":9,"value":90,"worst":90,"threshold":0,"raw":225106383087376},`
		sasHealth = `{"model":"SEAGATE ST8000","serial":"ZA1","assessment":"passed","celsius":41,"hours":100,"reallocated":5,"pending":3,` +
			`"uncorrectable":259,"start_stops":123,"load_cycles":456,"rated_celsius":60,"rated_start_stops":10000,"rated_load_cycles":300000}`
	)
	sata, sas := sataWithSMART(), sasWithLogs()
	for name, tt := range map[string]struct {
		disk cannedDisk
		// want is part of the health as JSON, or of the error.
		want string
	}{
		"SATA":                  {sata, sataHealth},
		"failing":               {sata.with(askVerdict, cannedSense("72 01 00 1D 00 00 00 0E 09 0C 00 00 00 00 00 00 00 F4 00 2C 40 50")), `"assessment":"failing"`},
		"failing, fixed sense":  {sata.with(askVerdict, cannedSense("F0 00 01 00 50 40 00 0A 00 00 F4 2C 00 1D")), `"assessment":"failing"`},
		"passed, fixed sense":   {sata.with(askVerdict, cannedSense("F0 00 01 00 50 40 00 0A 00 00 4F C2 00 1D")), `"assessment":"passed"`},
		"no registers":          {sata.with(askVerdict, drive.Reply{}), `"Z123","celsius"`},
		"no thresholds":         {sata.with(askThresholds), `"worst":197,"threshold":0`},
		"SSD":                   {sata.with(askIdentity, cannedSector(1, map[int]string{434: "01 00"})), `"pending":2,"uncorrectable":7,"attributes"`},
		"SMART off":             {sata.with(askAttributes, cannedSense("72 0B 00 00 00 00 00 0E 09 0C 00 04 00 00 00 00 00 00 00 00 40 51")), "smartctl -s on"},
		"a bridge's zeros":      {sata.with(askAttributes, cannedSector(0, nil)), "no SMART data"},
		"damaged identity":      {sata.with(askIdentity, cannedSector(1, map[int]string{510: "A5"})), "IDENTIFY DEVICE: the reply fails its checksum"},
		"damaged attributes":    {sata.with(askAttributes, cannedSector(1, map[int]string{2: "05"})), "SMART READ DATA: the reply fails its checksum"},
		"damaged thresholds":    {sata.with(askThresholds, cannedSector(1, nil)), "SMART READ THRESHOLDS: the reply fails its checksum"},
		"short sector":          {sata.with(askAttributes, cannedData("00 00")), "2 bytes of 512"},
		"SAS":                   {sas, sasHealth},
		"SAS SSD":               {sas.with("12 01 B1 00 FC 00", cannedData("00 B1 00 3C 00 01")), `"solid_state":true`},
		"failure predicted":     {sas.with(askExceptions, cannedData("2F 00 00 07 0000 03 03 5D 10 28")), `"assessment":"failing"`},
		"test of a prediction":  {sas.with(askExceptions, cannedData("2F 00 00 07 0000 03 03 5D FF 28")), `"ZA1","celsius"`},
		"no temperature":        {sas.with(askHeat, cannedData("0D 00 00 06 0000 03 02 00 FF")), `"celsius":40`},
		"unknown and cut count": {sas.with(askCycles, cannedData("0E 00 00 10 0004 03 04 FFFFFFFF 0006 03 04 0000")), `"uncorrectable":259,"rated_celsius":60}`},
		"subpage ignored":       {sas.with(askPending, cannedData("15 00 00 08 0000 03 04 00001770")), `"reallocated":5,"uncorrectable"`},
		"short defect command":  {sas.with(askDefects12).with(askDefects10, cannedData("00 08 00 28")), `"reallocated":10`},
		"primary defects":       {sas.with(askDefects12, cannedData("00 1C 00 00 00 00 00 28")), `"hours":100,"pending"`},
		"no logs":               {sas.with(askLogPages).with(askDefects12), "no SMART data"},
		"a log that fails":      {sas.with(askHeat, cannedSense("72 04 44 00 00 00 00 00")), "LOG SENSE of page 0D"},
	} {
		health, err := drive.ReadHealth(t.Context(), tt.disk)
		got, _ := json.Marshal(health)
		if err != nil {
			got = []byte(err.Error())
		}
		if !strings.Contains(string(got), tt.want) {
			t.Errorf("%s:\ngot  %s\nwant %s", name, got, tt.want)
		}
	}
}

// FuzzReadHealth replaces one reply of a sound disk.
func FuzzReadHealth(f *testing.F) {
	type exchange struct {
		disk cannedDisk
		cdb  string
	}
	var exchanges []exchange
	for _, disk := range []cannedDisk{sataWithSMART(), sasWithLogs()} {
		for _, cdb := range slices.Sorted(maps.Keys(disk)) {
			f.Add(uint8(len(exchanges)), disk[cdb].Status, disk[cdb].Sense, disk[cdb].Data)
			exchanges = append(exchanges, exchange{disk, cdb})
		}
	}
	f.Fuzz(func(t *testing.T, which, status uint8, sense, data []byte) {
		e := exchanges[int(which)%len(exchanges)]
		if len(data) == 512 { // Or the checksum would hide the parser.
			data = cannedSector(0, map[int]string{0: hex.EncodeToString(data[:511])}).Data
		}
		h, _ := drive.ReadHealth(t.Context(), e.disk.with(e.cdb, drive.Reply{Status: status, Sense: sense, Data: data}))
		if name := h.Model + h.Serial; len(name) > 300 || strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' }) {
			t.Errorf("the name is %q", name)
		}
		for _, n := range []*int64{h.Celsius, h.PowerOnHours, h.Reallocated, h.Pending, h.Uncorrectable, h.StartStops, h.LoadCycles} {
			if n != nil && *n < 0 {
				t.Errorf("a figure is %d", *n)
			}
		}
		if len(h.Attributes) > 30 {
			t.Errorf("%d attributes", len(h.Attributes))
		}
	})
}
