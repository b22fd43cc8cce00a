package topology_test

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"torpor/internal/host/topology"
)

// The layouts of real machines cannot be built in a test, so this one gives
// the look-up a mount table and a sysfs of its own.
func TestOwnDevice(t *testing.T) {
	root := t.TempDir()
	sys := filepath.Join(root, "sys")
	for link, target := range map[string]string{
		"dev/block/8:1": "sda/sda1", "dev/block/8:2": "sda/sda2", "dev/block/8:16": "sdb",
		"dev/block/8:33": "sdc/sdc1", "dev/block/8:34": "sdc/sdc2", "dev/block/8:64": "sde",
		"dev/block/253:0": "dm-0", "devices/dm-0/slaves/sdd1": "sdd/sdd1",
		"dev/block/9:0": "md0", "devices/md0/slaves/sdf": "sdf", "devices/md0/slaves/sdg": "sdg",
		"fs/btrfs/one/devices/sdh1": "sdh/sdh1",
		"fs/btrfs/two/devices/sdi":  "sdi", "fs/btrfs/two/devices/sdj": "sdj",
		"dev/block/8:161": "sdk/sdk1", "dev/block/8:162": "sdk/sdk2",
		"dev/block/8:177": "sdl/sdl1", "class/block/dm-1": "dm-1", "devices/dm-1/slaves/sdl2": "sdl/sdl2",
		"dev/block/8:192": "sdm", "dev/block/8:208": "sdn", "class/block/sdn": "sdn", "class/block/sdb": "sdb",
		"dev/block/8:225": "sdo/sdo1", "dev/block/8:226": "sdo/sdo2", "dev/block/8:240": "sdp",
		"dev/block/253:2": "dm-2", "devices/dm-2/slaves/dm-0": "dm-0",
		"dev/block/65:0": "sdq", "class/block/sdq": "sdq",
		"dev/block/65:17": "sdr/sdr1", "class/block/dm-3": "dm-3", "devices/dm-3/slaves/sdr2": "sdr/sdr2",
		"dev/block/65:32": "sds", "dev/block/7:0": "loop0",
	} {
		link, dir := filepath.Join(sys, link), filepath.Join(sys, "devices", target)
		err := errors.Join(os.MkdirAll(dir, 0o700), os.MkdirAll(filepath.Dir(link), 0o700), os.Symlink(dir, link))
		if strings.Contains(target, "/") {
			err = errors.Join(err, os.WriteFile(filepath.Join(dir, "partition"), nil, 0o600))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	files := map[string]string{"proc/self/mountinfo": `20 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw
90 20 0:90 / /windows rw - 9p drvfs rw,path=C:\Program Files
91 20 0:91 / /layers rw - overlay overlay rw,lowerdir=` + strings.Repeat("/layer:", 10_000) + `
21 20 8:2 / /x/beside-root rw - ext4 /dev/sda2 rw
22 20 8:16 / /x/a\040-\040b rw - xfs /dev/sdb rw
23 20 8:33 / /x/c1 rw - ext4 /dev/sdc1 rw
24 20 8:34 / /x/c2 rw - ext4 /dev/sdc2 rw
25 20 253:0 / /x/luks rw - ext4 /dev/mapper/luks rw
26 20 9:0 / /x/raid rw - ext4 /dev/md0 rw
27 20 0:40 / /x/btrfs1 rw - btrfs /dev/sdh1 rw
28 20 0:41 / /x/btrfs2 rw - btrfs /dev/sdi rw
29 20 0:42 / /x/nfs rw - nfs nas:/export rw
30 20 8:64 / /x/over/hidden rw - ext4 /dev/sde rw
31 20 0:43 / /x/over rw - tmpfs  rw
32 20 0:44 / /x/auto rw - autofs systemd-1 rw
33 32 8:64 / /x/auto rw - ext4 /dev/sde rw
34 20 8:1 /srv /x/bound rw - ext4 /dev/sda1 rw
90 20 0:90 / /windows rw - 9p drvfs rw,path=C:\Program Files
91 20 0:91 / /layers rw - overlay overlay rw,lowerdir=` + strings.Repeat("/layer:", 10_000) + `
35 20 8:161 / /boot rw - ext4 /dev/sdk1 rw
36 20 8:162 / /x/beside-boot rw - ext4 /dev/sdk2 rw
37 20 8:177 / /x/beside-swap rw - ext4 /dev/sdl1 rw
38 20 8:192 / /x/with\040swap rw - ext4 /dev/sdm rw
39 20 8:208 / /x/log rw - xfs /dev/sdn rw,logdev=/dev/sdb
40 20 8:225 / /x/beside-zfs rw - ext4 /dev/sdo1 rw
41 20 0:45 / /x/zfs rw - zfs tank/data rw
42 20 0:46 / /x/overlay rw - overlay overlay rw,upperdir=/x/c1/up
43 20 8:240 / /var/lib/torpor/d1 rw - ext4 /dev/sdp rw
44 20 253:2 / /x/lvm-on-luks rw - ext4 /dev/mapper/vg-lv rw
45 20 65:0 / /x/bcachefs rw - bcachefs /dev/sdq:/dev/sdn rw
46 20 65:17 / /x/beside-vault rw - ext4 /dev/sdr1 rw
47 20 0:47 / /x/vault rw - btrfs /dev/mapper/torpor-test-vault rw
48 20 65:32 / /x/images rw - ext4 /dev/sds rw
49 20 7:0 / /x/looped rw - ext4 /dev/loop0 rw
`,
		"proc/swaps":               "Filename Type Size Used Priority\n/dev/dm-1 partition 8 0 -2\n/x/with\\040swap/file file 8 0 -3\n",
		"sys/devices/sdo/sdo2/dev": "8:226\n",
		"sys/devices/dm-3/dm/name": "torpor-test-vault\n",

		"sys/devices/loop0/loop/backing_file": "/x/images/hot.img\n",
		"run/udev/data/b8:226":                "S:disk/by-label/tank\nE:ID_FS_TYPE=zfs_member\n",
	}
	write := func() {
		for name, text := range files {
			name = filepath.Join(root, name)
			if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, []byte(text), 0o600)); err != nil {
				t.Fatal(err)
			}
		}
	}
	write()
	machine := topology.Machine{Root: root}
	for _, test := range []struct {
		path        string
		hot, others []string
		want        string // a device, or part of the error
	}{
		{path: "/x/a - b/pool", want: "/dev/sdb"},
		{path: "/x/c1", hot: []string{"/x/raid"}, others: []string{"/x/luks"}, want: "/dev/sdc"},
		{path: "/x/luks", want: "/dev/sdd"},
		{path: "/x/btrfs1", want: "/dev/sdh"},
		{path: "/x/auto", want: "/dev/sde"},
		{path: "/x/c10", want: "root filesystem"},
		{path: "/x/beside-root", want: "root filesystem"},
		{path: "/x/bound", want: "root filesystem"},
		{path: "/x/c1", hot: []string{"/x/luks", "/x/c2/hot"}, want: "hot disk /x/c2/hot"},
		{path: "/x/c1", others: []string{"/x/c2"}, want: "shares a device with /x/c2"},
		{path: "/x/raid", want: "spans"},
		{path: "/x/btrfs2", want: "spans"},
		{path: "/x/log", want: "spans the devices /dev/sdb, /dev/sdn"},
		{path: "/x/bcachefs", want: "spans the devices /dev/sdn, /dev/sdq"},
		{path: "/x/lvm-on-luks", want: "/dev/sdd"},
		{path: "/x/lvm-on-luks", hot: []string{"/x/luks"}, want: "hot disk /x/luks"},
		{path: "/x/looped", want: "/dev/loop0"},
		{path: "/x/images", hot: []string{"/x/looped"}, want: "hot disk /x/looped"},
		{path: "/x/vault", want: "/dev/sdr"},
		{path: "/x/beside-vault", hot: []string{"/x/vault"}, want: "hot disk /x/vault"},
		{path: "/var/lib/torpor/d1", want: "/dev/sdp"},
		{path: "/x/beside-boot", want: "system directory /boot"},
		{path: "/x/beside-swap", want: "swap space /dev/dm-1"},
		{path: "/x/with swap", want: "swap space /x/with swap/file"},
		{path: "/x/beside-zfs", want: "ZFS pool on /dev/sdo2"},
		{path: "/x/zfs", want: "ZFS does not show"},
		{path: "/x/overlay", want: "joins other directories"},
		{path: "/x/nfs", want: "another machine"},
		{path: "/x/over/hidden", want: "not a block device"},
	} {
		drive, err := machine.OwnDrive(test.path, test.hot, test.others)
		got := drive.Node
		refused := err != nil && got == "" && test.want[0] != '/' && strings.Contains(err.Error(), test.want)
		if got != test.want && !refused {
			t.Errorf("%s: got %q, %v; want %s", test.path, got, err, test.want)
		}
	}

	layout, err := machine.Layout(nil)
	if err != nil {
		t.Fatal(err)
	}
	want := topology.Volume{
		MountPoint: "/x/c1", Type: "ext4", Source: "/dev/sdc1", Options: []string{"rw", "rw"}, Device: "8:33",
		Drives:  []topology.Drive{{Node: "/dev/sdc", Sys: filepath.Join(sys, "devices/sdc")}},
		Tenants: []topology.Tenant{{Kind: topology.OtherMount, Path: "/x/c2"}},
	}
	if got, err := layout.Describe("/x/c1/pool"); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("Describe = %+v, %v; want %+v", got, err, want)
	}

	files["proc/self/mountinfo"] = strings.Replace(files["proc/self/mountinfo"], "20 8:16 ", "20 8:64 ", 1)
	write()
	if got, err := machine.OwnDrive("/x/a - b", nil, nil); got.Node != "/dev/sde" {
		t.Errorf("after it was plugged in again: got %q, %v; want /dev/sde", got.Node, err)
	}
}
