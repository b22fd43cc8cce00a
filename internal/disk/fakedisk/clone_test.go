package fakedisk_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

func TestCloneSuffersAlone(t *testing.T) {
	content := bytes.Repeat([]byte("x"), 2000)
	d := fakedisk.New("/fake", 1<<20)
	f, err := d.Create("unsynced")
	if err != nil {
		t.Fatal(err)
	}
	_, err = f.Write(content)
	if err := errors.Join(err, disk.WriteBytes(d, "synced", content)); err != nil {
		t.Fatal(err)
	}
	intact := func(d disk.FS, name string) bool {
		got, _ := disk.ReadFile(d, name, 1<<20)
		return bytes.Equal(got, content)
	}
	var losses int
	for seed := range uint64(20) {
		c := d.Clone()
		c.Crash(rand.New(rand.NewPCG(seed, 0)))
		if !intact(c, "unsynced") {
			losses++
		}
		if !intact(c, "synced") || c.FlipBit("synced", 0) != nil {
			t.Fatal("the clone lost a synced file")
		}
		if !intact(d, "synced") || !intact(d, "unsynced") {
			t.Fatal("a fault of the clone reached the original")
		}
	}
	if losses == 0 {
		t.Error("cloning synced a file")
	}
}
