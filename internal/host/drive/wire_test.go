package drive

import (
	"context"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
)

func unhex(text string) []byte {
	raw, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return raw
}

// wire is a Transport that expects a dialogue. Each line is a CDB, alone if the
// status is good, or followed by "!" and sense, or by "=" and data.
type wire struct {
	t     *testing.T
	lines []string
}

func (w *wire) Send(_ context.Context, r Request) (Reply, error) {
	if len(w.lines) == 0 {
		w.t.Fatalf("% X was sent after the dialogue", r.CDB)
	}
	line, sense, failed := strings.Cut(w.lines[0], "!")
	cdb, data, _ := strings.Cut(line, "=")
	w.lines = w.lines[1:]
	if string(r.CDB) != string(unhex(cdb)) || r.Timeout < Timeout || r.Read < len(unhex(data)) {
		w.t.Fatalf("sent % X, reading %d within %v; want %s", r.CDB, r.Read, r.Timeout, line)
	}
	if failed {
		return Reply{Status: StatusCheckCondition, Sense: unhex(sense), Data: unhex(data)}, nil
	}
	return Reply{Data: unhex(data)}, nil
}

const (
	checkPower16 = "85 06 20 00 00 00 00 00 00 00 00 00 00 40 E5 00"
	checkPower12 = "A1 06 20 00 00 00 00 00 40 E5 00 00"
	standby16    = "85 06 20 00 00 00 00 00 00 00 00 00 00 40 E0 00"
	standby12    = "A1 06 20 00 00 00 00 00 40 E0 00 00"
	idleB16      = "85 06 20 00 4A 00 82 00 01 00 00 00 00 40 EF 00"
	idleC16      = "85 06 20 00 4A 00 83 00 01 00 00 00 00 40 EF 00"
	idleC12      = "A1 06 20 4A 83 01 00 00 40 EF 00 00"
	identify16   = "85 08 0E 00 00 00 01 00 00 00 00 00 00 40 EC 00"
	askSense     = "03 00 00 00 FC 00"
	askReady     = "00 00 00 00 00 00"
	startUnit    = "1B 00 00 00 01 00"
	inquiry      = "12 00 00 00 24 00"
	namedATA     = "= 00 00 05 02 1F 00 00 00 41 54 41 20 20 20 20 20"
	namedOther   = "= 00 00 05 02 1F 00 00 00 41 43 4D 45 20 20 20 20"
)

// senseLayouts are the two formats. Sense takes the key, ASC and ASCQ, and
// registers those and then the error, count and status.
var senseLayouts = map[string]struct{ sense, registers string }{
	"descriptor": {"72 %s %s %s 00 00 00 00", "72 %s %s %s 00 00 00 0E 09 0C 00 %s 00 %s 00 00 00 00 00 00 40 %s"},
	"fixed":      {"70 00 %s 00 00 00 00 0A 00 00 00 00 %s %s 00 00 00 00", "F0 00 %[1]s %[4]s %[6]s 40 %[5]s 0A 00 00 00 00 %[2]s %[3]s 00 00 00 00"},
}

func TestDialogues(t *testing.T) {
	type call func(context.Context, Transport) (any, error)
	ataState := func(ctx context.Context, t Transport) (any, error) { return (&ATA{Transport: t}).State(ctx) }
	ataRead := func(ctx context.Context, t Transport) (any, error) {
		sector, err := (&ATA{Transport: t}).ReadSector(ctx, ATACommand{Command: 0xEC})
		return len(sector), err
	}
	scsiState := func(ctx context.Context, t Transport) (any, error) { return SCSI{t}.State(ctx) }
	start := func(ctx context.Context, t Transport) (any, error) { return "ok", SCSI{t}.Start(ctx) }
	probe := func(ctx context.Context, t Transport) (any, error) { return Probe(ctx, t) }
	ataEnter := func(states ...State) call {
		return func(ctx context.Context, t Transport) (any, error) {
			a := &ATA{Transport: t}
			for _, s := range states {
				if err := a.Enter(ctx, s); err != nil {
					return nil, err
				}
			}
			return "ok", nil
		}
	}
	scsiEnter := func(s State) call {
		return func(ctx context.Context, t Transport) (any, error) { return "ok", SCSI{t}.Enter(ctx, s) }
	}
	for format, layout := range senseLayouts {
		sense := func(key, asc, ascq string) string { return fmt.Sprintf(layout.sense, key, asc, ascq) }
		mode := func(count string) string {
			return "!" + fmt.Sprintf(layout.registers, "01", "00", "1D", "00", count, "50")
		}
		keyed := func(key, status string) string {
			return "!" + fmt.Sprintf(layout.registers, key, "00", "1D", "00", "FF", status)
		}
		aborted := "!" + fmt.Sprintf(layout.registers, "0B", "00", "00", "04", "00", "51")
		illegal, quiet := "!"+sense("05", "20", "00"), askSense+"="+sense("00", "00", "00")
		lowPower := func(ascq string) []string { return []string{askSense + "=" + sense("00", "5E", ascq)} }
		stopped, starting := sense("02", "04", "02"), sense("02", "04", "01")
		for i, tt := range []struct {
			call  call
			lines []string
			want  string
		}{
			{ataState, []string{checkPower16 + mode("00")}, "standby"},
			{ataState, []string{checkPower16 + mode("40")}, "standby"},
			{ataState, []string{checkPower16 + mode("01")}, "low RPM"},
			{ataState, []string{checkPower16 + mode("83")}, "low RPM"},
			{ataState, []string{checkPower16 + mode("82")}, "unloaded"},
			{ataState, []string{checkPower16 + mode("41")}, "active"},
			{ataState, []string{checkPower16 + mode("80")}, "active"},
			{ataState, []string{checkPower16 + mode("81")}, "active"},
			{ataState, []string{checkPower16 + mode("FF")}, "active"},
			{ataState, []string{checkPower16 + mode("7A")}, "unknown mode 7A"},
			{ataState, []string{checkPower16}, ErrNoRegisters.Error()},
			{ataState, []string{checkPower16 + "!" + sense("01", "00", "1D")}, ErrNoRegisters.Error()},
			{ataState, []string{checkPower16 + "!" + sense("06", "29", "00"), checkPower16 + mode("FF")}, "active"},
			{ataState, []string{checkPower16 + illegal, checkPower12 + mode("00")}, "standby"},
			{ataState, []string{checkPower16 + illegal, checkPower12 + illegal}, "rejects the command (sense 5/20/00)"},
			{ataEnter(Standby, Unloaded, LowRPM), []string{standby16 + mode("00"), idleB16 + mode("00"), idleC16}, "ok"},
			{ataEnter(Standby, LowRPM), []string{standby16 + illegal, standby12 + mode("00"), idleC12 + mode("00")}, "ok"},
			{ataEnter(Standby), []string{standby16 + "! F0 00 01 00 50 40 00 0A 80 00 00 00 00 1D 00 00 00 00"}, "ok"}, // a real bridge
			{ataEnter(LowRPM), []string{idleC16 + aborted}, "rejects the command (ATA status 51, error 04)"},
			{ataEnter(LowRPM), []string{idleC16 + "! 70 00 0B 00 00 00 00 0A 04 51 40 00 00 00 00 00 00 00"}, "ATA status 51, error 04"}, // an old kernel
			{ataEnter(Stopped), nil, "no ATA command"},
			{ataState, []string{checkPower16 + keyed("0B", "50")}, "active"},
			{ataState, []string{checkPower16 + keyed("04", "50")}, "active"},
			{ataState, []string{checkPower16 + keyed("05", "50")}, "active"},
			{ataState, []string{checkPower16 + keyed("02", "40")}, "active"},
			{ataEnter(Standby), []string{standby16 + keyed("06", "50")}, "ok"}, // and is not sent twice
			{ataState, []string{checkPower16 + keyed("04", "D0")}, "sense 4/00/1D"},
			{ataState, []string{checkPower16 + keyed("01", "D0")}, ErrNoRegisters.Error()},
			{ataState, []string{checkPower16 + keyed("01", "51")}, "ATA status 51"},
			{ataState, []string{checkPower16 + keyed("04", "70")}, "ATA status 70"},
			{ataState, []string{checkPower16 + "! 73 01 00 1D 00 00 00 0E 09 0C 00 00 00 FF 00 00 00 00 00 00 40 50"}, "active"},
			{ataState, []string{checkPower16 + "! 70 00 05 00 00 00 00 00", checkPower12 + mode("FF")}, "active"},
			{ataEnter(Standby), []string{standby16 + "!" + sense("0F", "00", "00")}, "ok"},
			{ataRead, []string{identify16 + "=" + strings.Repeat("01", sectorSize) + keyed("04", "50")}, "512"},
			{ataRead, []string{identify16 + "=" + strings.Repeat("00", sectorSize) + keyed("04", "50")}, "sense 4/00/1D"},
			{scsiState, []string{askSense + "=" + sense("02", "04", "09")}, "active"},

			{scsiState, lowPower("02"), "standby"},
			{scsiState, lowPower("04"), "standby"},
			{scsiState, lowPower("03"), "active"},
			{scsiState, lowPower("06"), "unloaded"},
			{scsiState, lowPower("08"), "low RPM"},
			{scsiState, lowPower("0A"), "low RPM"},
			{scsiState, lowPower("00"), "does not say"},
			{scsiState, []string{quiet, askReady}, "active"},
			{scsiState, []string{quiet, askReady + "!" + stopped}, "stopped"},
			{scsiState, []string{askSense + "=" + sense("06", "29", "00"), askSense + "=" + stopped}, "stopped"},
			{scsiState, []string{quiet, askReady + "!" + sense("04", "44", "00")}, "sense 4/44/00"},
			{scsiEnter(Standby), []string{"1B 00 00 00 30 00"}, "ok"},
			{scsiEnter(Unloaded), []string{"1B 00 00 01 20 00"}, "ok"},
			{scsiEnter(LowRPM), []string{"1B 00 00 02 20 00"}, "ok"},
			{scsiEnter(Stopped), []string{"1B 00 00 00 00 00"}, "ok"},
			{scsiEnter(Standby), []string{"1B 00 00 00 30 00 !" + sense("05", "24", "00")}, ErrRejected.Error()},
			{start, []string{startUnit + "!" + starting, askSense + "=" + starting, quiet, askReady}, "ok"},
			{start, []string{startUnit, askSense + "=" + stopped}, "still stopped"},

			{probe, []string{inquiry + namedOther, checkPower16 + mode("00")}, "ata"},
			{probe, []string{inquiry + namedOther, checkPower16}, "ata"},
			{probe, []string{inquiry + namedOther, checkPower16 + illegal, checkPower12 + illegal, askSense + "=" + stopped}, "scsi"},
			{probe, []string{inquiry + namedATA, checkPower16 + illegal, checkPower12 + illegal}, ErrRejected.Error()},
			{probe, []string{inquiry + strings.Replace(namedATA, "00", "05", 1)}, "not a disk"},
			{probe, []string{inquiry + "= 00"}, "only 1 bytes"},
		} {
			t.Run(fmt.Sprint(format, "/", i), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					w := &wire{t, tt.lines}
					got, err := tt.call(t.Context(), w)
					matches := fmt.Sprint(got) == tt.want
					if err != nil {
						matches = strings.Contains(tt.want, " ") && strings.Contains(err.Error(), tt.want)
					}
					if !matches || len(w.lines) > 0 {
						t.Errorf("got %v, %v, with %q unsent; want %s", got, err, w.lines, tt.want)
					}
				})
			})
		}
	}
}

// FuzzSense checks that no reply panics, and that only a disk's own answer is taken for standby.
func FuzzSense(f *testing.F) {
	for _, layout := range senseLayouts {
		f.Add(unhex(fmt.Sprintf(layout.sense, "01", "00", "1D")))
		f.Add(unhex(fmt.Sprintf(layout.registers, "01", "00", "1D", "00", "00", "50")))
		f.Add(unhex(fmt.Sprintf(layout.registers, "0B", "00", "00", "04", "00", "51")))
	}
	f.Add(unhex("72 01 00 1D 00 00 00 FF 00 FF 00 00 00 00 00 00 00 00 00 00 00 00 09"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		state, err := (&ATA{Transport: sameReply{StatusCheckCondition, raw, nil}}).State(t.Context())
		if (state == Unknown) != (err != nil) {
			t.Fatalf("state %s with the error %v", state, err)
		}
		if r, ok := parseRegisters(raw); state == Standby && (!ok || r.status&0x61 != ataStatusReady || r.count&^0x40 != 0) {
			t.Fatalf("standby from the registers %+v", r)
		}
		if state, err := (SCSI{sameReply{Data: raw}}).State(t.Context()); (state == Unknown) != (err != nil) {
			t.Fatalf("SCSI state %s with the error %v", state, err)
		}
	})
}

type sameReply Reply

func (r sameReply) Send(context.Context, Request) (Reply, error) { return Reply(r), nil }
