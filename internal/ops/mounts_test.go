package ops

import (
	"reflect"
	"testing"

	"torpor/internal/admin"
)

func TestDisksOnOneDriveAreGrouped(t *testing.T) {
	dir := t.TempDir()
	got := new(mounts).groups([]admin.Disk{
		{Path: dir + "/h1", Health: "ok"},
		{Path: dir + "/d1", Gear: 1, Health: "ok"},
		{Path: dir + "/d2", Gear: 1, Health: "missing"},
		{Path: dir + "/p1", Gear: 1, Health: "ok"},
		{Path: "/proc/d3", Gear: 1, Health: "ok"},
		{Path: dir + "/d4", Gear: 2, Health: "ok"},
	})
	if want := [][]string{{dir + "/d1", dir + "/p1"}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
