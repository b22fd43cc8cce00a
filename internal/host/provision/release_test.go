package provision_test

import (
	"os"
	"strings"
	"testing"
)

func TestOnlyTorporsOwnLinesAreReleased(t *testing.T) {
	h := newHost(t, 2)
	_, edited := formatAndMount(t, h, h.Only[0], "data1")
	theirs := strings.Replace(read(t, h.Fstab), "noatime", "relatime", 1)
	check(t, os.WriteFile(h.Fstab, []byte(theirs), 0o644))
	c, own := formatAndMount(t, h, h.Only[1], "data2")
	check(t, os.WriteFile(own+"/file", []byte("kept"), 0o644))
	for _, dir := range []string{edited, own, own, "/"} {
		check(t, h.Release(t.Context(), dir))
	}
	if released := find(t, h, h.Only[1]); read(t, h.Fstab) != theirs || find(t, h, h.Only[0]).InUse == "" || released.InUse != "" || !released.Clean {
		t.Fatalf("the drive is %+v, and fstab has:\n%s", released, read(t, h.Fstab))
	}
	dir, err := h.Mount(t.Context(), c)
	if check(t, err); read(t, dir+"/file") != "kept" {
		t.Error("the file has changed")
	}
}
