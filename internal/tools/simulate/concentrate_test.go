package simulate_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"torpor/internal/tools/simulate"
)

// visits is four days on which, every hour, some objects of a folder are read that never were before.
// Nobody reads the larger ones beside them, or the like ones in another folder.
func visits(t *testing.T, each int) *simulate.Trace {
	t.Helper()
	var rows strings.Builder
	rows.WriteString(header)
	for i := range 1000 {
		fmt.Fprintf(&rows, "0,HEAD,site/%d.page,2000,,\n0,HEAD,site/%[1]d.film,50000000,,\n0,HEAD,attic/%[1]d,2000,,\n", i)
	}
	for i := range 4 * 24 * each {
		fmt.Fprintf(&rows, "%d,GET,site/%d.page,2000,,\n", i/each*3600+i%each*15, i)
	}
	trace, err := simulate.Read(strings.NewReader(rows.String()), time.UTC)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func concentrating(on bool) simulate.Settings {
	s := simulate.DefaultSettings()
	s.Policies = nil
	s.Switch(simulate.Concentrate, on)
	return s
}

func TestConcentrationGathersTheKindThatIsRead(t *testing.T) {
	trace := visits(t, 8)
	before, after := run(t, trace, concentrating(false)), run(t, trace, concentrating(true))
	// Three quarters of the pages are read from one disk and written to another.
	if moved := after.Moved["concentration"] / 2 / 2000; moved < 700 || moved > 800 {
		t.Errorf("moved the bytes of %d pages, want about 750", moved)
	}
	was, is := before.Results["torpor"], after.Results["torpor"]
	if is.Watts > was.Watts-1 || is.Waited > was.Waited/2 {
		t.Errorf("%.2f W and %.2f waiting became %.2f W and %.2f", was.Watts, was.Waited, is.Watts, is.Waited)
	}
	for _, parity := range is.Disks[4:] {
		if parity.SpinUps != 1 {
			t.Errorf("a parity disk woke %d times, want once", parity.SpinUps)
		}
	}
}

func TestConcentrationIsIdleWhileReadsComeAlone(t *testing.T) {
	if moved := run(t, visits(t, 1), concentrating(true)).Moved["concentration"]; moved != 0 {
		t.Errorf("moved %d bytes, which spares no wake", moved)
	}
}
