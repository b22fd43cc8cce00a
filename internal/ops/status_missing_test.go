package ops

import (
	"testing"

	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

func TestAMissingDiskIsNotSaidToSpin(t *testing.T) {
	var s offload.Status
	s.Disks = []pool.DiskStatus{{Path: "/gone", Role: "data", Health: pool.HealthMissing, Problem: "no label"}, {Path: "/here", Role: "data", Health: pool.HealthOK}}
	disks := describe(s, []spindown.DiskPower{{Path: "/gone", Power: "active", Problem: "on root"}, {Path: "/here", Power: "active", Problem: "on root"}}).Disks
	if gone, here := disks[0], disks[1]; gone.Power != "unknown" || gone.Problem != "no label" || here.Power != "active" || here.Problem != "on root" {
		t.Errorf("the disks are %+v", disks)
	}
}

func TestNoDiskThatIsDownIsSaidToSpin(t *testing.T) {
	for _, role := range []string{"hot", "data"} {
		for _, health := range []string{pool.HealthMissing, pool.HealthFailed} {
			var s offload.Status
			s.Disks = []pool.DiskStatus{{Path: "/gone", Role: role, Health: health}}
			if d := describe(s, []spindown.DiskPower{{Path: "/gone", Power: "active"}}).Disks[0]; d.Power != "unknown" {
				t.Errorf("a %s %s disk is %s", health, role, d.Power)
			}
		}
	}
}
