package offload_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testdisk"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// onExt4 returns a journal with two real hot disks, the first of which has the index.
func onExt4(t *testing.T) (*offload.Journal, []*testdisk.Ext4) {
	hot := []*testdisk.Ext4{testdisk.MountExt4(t, "128M"), testdisk.MountExt4(t, "128M")}
	gate, err := spindown.NewGate(spindown.Config{Driver: "simulated"}, []disk.FS{fakedisk.New("/fake/d", 64<<20), fakedisk.New("/fake/p", 64<<20)})
	must(t, err)
	cfg := offload.Config{
		Hot: []disk.FS{disk.Dir(hot[0].Dir), disk.Dir(hot[1].Dir)}, Gate: gate, Serial: true,
		Gears: []pool.GearPaths{{Data: []string{"/fake/d"}, Parity: []string{"/fake/p"}}},
	}
	must(t, offload.Init(t.Context(), cfg))
	j, err := offload.Open(t.Context(), cfg)
	must(t, err)
	t.Cleanup(func() { _ = j.Close() })
	return j, hot
}

func hasIndex(d *testdisk.Ext4) bool {
	_, err := os.Stat(filepath.Join(d.Dir, catalogue.IndexDir, "MANIFEST"))
	return err == nil
}

func TestServingGoesOnWithoutTheIndexsDisk(t *testing.T) {
	for name, fault := range map[string]func(*testdisk.Ext4){
		"full":        func(d *testdisk.Ext4) { d.Fill(0) },
		"nearly full": func(d *testdisk.Ext4) { d.Fill(8 << 20) },
		"shut down":   (*testdisk.Ext4).ShutDown,
	} {
		t.Run(name, func(t *testing.T) {
			j, hot := onExt4(t)
			all := objects{}
			all.add(t, j)
			fault(hot[0])
			all.add(t, j)
			must(t, j.Flush(t.Context())) // It measures the room that is left.
			all.add(t, j)
			all.check(t, j)
			if !hasIndex(hot[1]) {
				t.Error("the other disk has no index")
			}
		})
	}
}

func TestIndexInMemoryIsReportedAndMovesBack(t *testing.T) {
	j, hot := onExt4(t)
	all := objects{}
	want := func(inMemory bool) {
		t.Helper()
		j.CheckHot()
		warnings := strings.Join(j.Status().Warnings, "; ")
		if strings.Contains(warnings, "index is in memory") != inMemory || (hasIndex(hot[0]) || hasIndex(hot[1])) == inMemory {
			t.Fatalf("in memory should be %t; the warnings are %q", inMemory, warnings)
		}
		all.check(t, j)
	}
	all.add(t, j)
	want(false)
	hot[0].Fill(8 << 20)
	free := hot[1].Fill(8 << 20)
	want(true)
	all.add(t, j)
	free()
	want(false)
}

func TestFullHotDiskIsTakenBackOnceItHasRoom(t *testing.T) {
	j, hot := onExt4(t)
	all := objects{}
	all.add(t, j)
	free := hot[1].Fill(8 << 20)
	must(t, j.Flush(t.Context()))
	all.add(t, j)
	j.CheckHot()
	wantHealth(t, j, pool.HealthDegraded)
	free()
	j.CheckHot()
	wantHealth(t, j, pool.HealthOK)
	all.check(t, j)
}
