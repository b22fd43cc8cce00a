package simulate_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"torpor/internal/tools/simulate"
)

func TestLateWritesCostEnergy(t *testing.T) {
	trace, err := simulate.Read(strings.NewReader(header+"0,PUT,a,100,,\n86400,HEAD,a,,,\n"), time.UTC)
	if err != nil {
		t.Fatal(err)
	}
	joules := func(filesystem string) float64 {
		s := simulate.DefaultSettings()
		s.MaxAge, s.Power.IdleTimeout, s.Filesystem = time.Hour, time.Minute, filesystem
		return run(t, trace, s).Results["torpor"].Watts * 86400
	}
	// One reclaim holds three disks for 160 s in place of 60, at 4.4 W above standby.
	if more := joules("xfs") - joules("ext4"); math.Abs(more-3*100*4.4) > 20 {
		t.Errorf("XFS takes %.0f J more than ext4", more)
	}
}
