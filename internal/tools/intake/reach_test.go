package intake

import (
	"strings"
	"testing"

	"github.com/moby/sys/mountinfo"
)

const machine = `1 0 8:1 /@ / rw - btrfs /dev/sda1 rw
2 1 0:2 / /proc rw - proc proc rw
3 1 8:2 / /home rw - ext4 /dev/sda2 rw
4 1 8:17 / /mnt/old\040disk rw - xfs /dev/sdb1 rw
5 1 8:33 / /tank rw - ext4 /dev/sdc1 rw
6 1 0:6 / /srv/torpor rw - fuse.torpor torpor rw
7 1 8:1 /@/etc /mnt/etc rw - btrfs /dev/sda1 rw
8 1 8:1 / /mnt/top rw - btrfs /dev/sda1 rw
9 1 8:33 /docker /var/lib/docker rw - ext4 /dev/sdc1 rw
10 1 0:10 / /mnt/jail/proc rw - proc proc rw
11 1 8:49 / /run/media/ann/USB rw - exfat /dev/sdd1 rw
12 1 8:65 / /boot/efi rw - vfat /dev/sde1 rw
13 1 8:2 /ann /media/ann rw - ext4 /dev/sda2 rw
14 1 8:1 /@/data /mnt/data rw - btrfs /dev/sda1 rw
15 1 8:81 / /tmp rw - ext4 /dev/sdf1 rw
`

func TestOnlyDataIsWithinReach(t *testing.T) {
	mounts, err := mountinfo.GetMountsFromReader(strings.NewReader(machine), nil)
	if err != nil {
		t.Fatal(err)
	}
	r := newReach(mounts, []string{"/mnt/ssd/hot", "/srv/conf/torpor.toml"}, nil)
	for want, paths := range map[string]string{
		"imported": "/mnt/old disk,/mnt/old disk/etc,/tank/films,/srv/photos,/srv/torpor2,/run/media/ann/USB,/mnt/top/@data,/mnt/data,/mnt/ssd/mine",
		"listed":   "/mnt,/srv,/srv/conf,/mnt/ssd,/mnt/top,/mnt/jail,/tank,/media",
		"hidden": "/,/etc,/root,/proc/1/root,/home/ann,/run,/boot/efi,/var/lib/docker,/tmp,/data,/mntx,/srv/torpor/Photos,/mnt/ssd/hot/index," +
			"/mnt/etc,/mnt/top/@/root,/tank/docker,/mnt/jail/proc,/media/ann/.ssh",
	} {
		for path := range strings.SplitSeq(paths, ",") {
			got := "hidden"
			if r.mayImport(path) == nil {
				got = "imported"
			} else if r.mayList(path) == nil {
				got = "listed"
			}
			if got != want {
				t.Errorf("%s may be %s, want %s: %v", path, got, want, r.mayImport(path))
			}
		}
	}
}
