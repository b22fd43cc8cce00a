package disk

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The layouts of real machines cannot be built in a test, so this one gives
// the look-up a mount table and a sysfs of its own.
func TestOwnDevice(t *testing.T) {
	sys := t.TempDir()
	for link, target := range map[string]string{
		"dev/block/8:1": "sda/sda1", "dev/block/8:2": "sda/sda2", "dev/block/8:16": "sdb",
		"dev/block/8:33": "sdc/sdc1", "dev/block/8:34": "sdc/sdc2", "dev/block/8:64": "sde",
		"dev/block/253:0": "dm-0", "devices/dm-0/slaves/sdd1": "sdd/sdd1",
		"dev/block/9:0": "md0", "devices/md0/slaves/sdf": "sdf", "devices/md0/slaves/sdg": "sdg",
		"fs/btrfs/one/devices/sdh1": "sdh/sdh1",
		"fs/btrfs/two/devices/sdi":  "sdi", "fs/btrfs/two/devices/sdj": "sdj",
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
	table, err := parseMounts(`20 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw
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
`)
	if err != nil {
		t.Fatal(err)
	}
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
		{path: "/x/nfs", want: "not a block device"},
		{path: "/x/over/hidden", want: "not a block device"},
	} {
		got, err := table.ownDevice(sysfs(sys), test.path, test.hot, test.others)
		refused := err != nil && got == "" && test.want[0] != '/' && strings.Contains(err.Error(), test.want)
		if got != test.want && !refused {
			t.Errorf("%s: got %q, %v; want %s", test.path, got, err, test.want)
		}
	}
}
