package offload_test

import (
	"errors"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/test/testpool"
)

func TestRemovalOutlastsItsPlaceInTheConfig(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{2, 1}}})
	j, stop := box.Start(t)
	all := fill(t, box, j, 7)
	leaving, crash := box.Cold[0], errors.New("the power fails once the config is saved")
	if err := j.RemoveListedDisk(t.Context(), leaving.Path(), func() error { return crash }); !errors.Is(err, crash) {
		t.Fatal(err)
	}
	cutPower(box, stop, 1)

	box.Cold, box.Config.Gears[0].Data = box.Cold[1:], box.Config.Gears[0].Data[1:]
	box.Config.OpenDisk = func(string) disk.FS { return leaving }
	j, _ = box.Start(t)
	wantHealth(t, j, "ok")
	if d := j.Status().Disks[2]; d.Path != leaving.Path() || !d.Emptying {
		t.Errorf("nothing shows that the removal is unfinished: %+v", d)
	}
	must(t, j.RemoveDisk(t.Context(), leaving.Path()))
	if names := files(t, leaving, "."); len(names) > 0 {
		t.Errorf("the removed disk has %v", names)
	}
	all.check(t, j)
}
