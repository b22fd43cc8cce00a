package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"torpor/internal/test/testdisk"
)

func TestBlankDrivesJoinThePool(t *testing.T) {
	t.Parallel()
	var drives [4]string
	for i := range drives {
		drives[i] = testdisk.Loop(t, 512*mib)
	}
	added, replacing, named, used := drives[0], drives[1], drives[2], drives[3]
	output(t, command(nil, "mkfs.ext4", "-q", "-L", "<img onerror=x>", used))
	b := newBox(t, setup{data: 2, parity: 1})
	b.env = append(b.env, "TORPOR_TEST_DRIVES="+strings.Join(drives[:], ","), "TORPOR_TEST_HOST="+b.dir)
	b.restart()
	b.putText("kept", s3.PutObjectInput{Key: new("a")})
	b.run("flush")
	mounted := func(name string) string { return filepath.Join(b.dir, "mnt", name) }
	radio := func(dialog, node string) string { return fmt.Sprintf("%s [type=radio][value=%q]", dialog, node) }

	w := b.browse("/disks")
	w.click("[data-open=add-disk]")
	w.click(radio("#add-disk", added))
	w.click("#add-disk [data-drives=refused] summary")
	w.see("#add-disk [data-drives=refused]", `holds ext4 "<img onerror=x>"`)
	w.see("#add-disk [data-drives=chosen]", added)
	w.look("disks-drives")
	if evaluate[bool](w, `document.querySelector("#add-disk form").checkValidity()`) {
		t.Error("a drive can be formatted with nothing typed")
	}
	w.fill("#add-disk [data-drives=typed]", "format")
	w.click("#add-disk .primary")
	w.see("#groups", mounted("data1"))
	w.gone("dialog")

	old := fmt.Sprintf("li[data-path=%q]", b.data[0])
	w.click(old + " summary")
	w.click(old + " [data-open=replace-disk]")
	w.click(radio("#replace-disk", replacing))
	w.gone(radio("#replace-disk", added))
	w.fill("#replace-disk [data-drives=typed]", "Format ")
	w.click("#replace-disk .primary")
	w.see("#jobs", "In service")
	w.see("#groups", mounted("data2"))
	w.gone(old)

	b.refused([]string{"disk", "add", named, used}, used, "is not blank")
	b.refused([]string{"disk", "replace", "/nowhere", named}, "not one of the pool's disks")
	if found := output(t, command(nil, "wipefs", named)); found != "" {
		t.Errorf("a refused command has formatted a drive:\n%s", found)
	}
	// The drive is formatted before the server refuses the gear, and is not stranded by that.
	b.refused([]string{"disk", "add", named, "--gear", "9"}, "gear")
	b.run("disk", "add", named)
	b.awaitHealth()
	if b.disk(mounted("data3")).Health != "ok" || strings.Count(b.read(filepath.Join(b.dir, "fstab")), "\n") != 3 {
		t.Errorf("the status is %+v, and fstab has:\n%s", b.status(), b.read(filepath.Join(b.dir, "fstab")))
	}
	b.wantText("a", nil, "kept")
}

func TestTheChecklistFollowsThePool(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{data: 1, parity: 1})
	w := b.browse("/")
	w.see("#step-alerts", "to do")
	w.look("overview-checklist")
	w.click("#step-copy .dismiss")
	w.gone("#step-copy")
	w.click("#spin-test")
	w.see("#step-spin", "to see that they stay down")

	b.restart()
	b.run("doctor", "--spin-test", "--hold", "0s")
	b.restart()
	w = b.browse("/")
	w.see("#step-spin .ok", "done")
	w.see("#step-spin", "says nothing about real disks")
	w.gone("#step-copy")
	w.click("#show-checklist")
	w.see("#step-copy", "to do")

	b.wipe(b.data[0])
	b.run("disk", "replace", b.data[0])
	w.open("/")
	w.see("#step-spin", "1 of 2 disks have passed")
	w.gone("#step-spin .ok")
}
