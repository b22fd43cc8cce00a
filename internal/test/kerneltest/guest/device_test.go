package guest

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"torpor/internal/host/drive"
)

// The models of the machine's disks.
const (
	hotModel   = "hot"        // qemu's ide-hd, on AHCI
	ataModel   = "ata"        // the same
	scsiModel  = "scsi"       // qemu's scsi-hd, on virtio
	spareModel = "spare"      // the same
	usbModel   = "usb"        // the same, on USB
	debugModel = "scsi_debug" // the kernel's own, twice; no other kind stops
)

// device is a whole disk, under the name that it had when it was found.
type device struct {
	t          *testing.T
	node, sys  string
	host, unit string
}

func findDevice(t *testing.T, model string) device {
	t.Helper()
	return findDevices(t, model, 1)[0]
}

// findDevices waits for the kernel, which attaches disks in the background.
func findDevices(t *testing.T, model string, count int) (found []device) {
	t.Helper()
	eventually(t, "the disk "+model, func() bool {
		dirs, err := filepath.Glob("/sys/block/sd*")
		check(t, err)
		found = nil
		for _, dir := range dirs {
			if read(t, dir+"/device/model") == model {
				link, err := os.Readlink(dir + "/device")
				check(t, err)
				address := strings.Split(filepath.Base(link), ":")
				found = append(found, device{t, "/dev/" + filepath.Base(dir), dir, address[0], address[2]})
			}
		}
		return len(found) >= count
	})
	return found
}

func (d device) open() drive.Device {
	d.t.Helper()
	opened, err := drive.Open(d.node)
	check(d.t, err)
	d.t.Cleanup(func() { opened.Close() })
	return opened
}

// partition cuts the disk into two partitions of 200 MiB, and returns their nodes.
func (d device) partition() (first, second string) {
	const sectors, linux = 200 << 11, 0x83
	table := make([]byte, 1<<20) // The rest wipes an earlier filesystem.
	for i := range uint32(2) {
		entry := table[446+16*i:]
		entry[4] = linux
		binary.LittleEndian.PutUint32(entry[8:], 2048+i*sectors)
		binary.LittleEndian.PutUint32(entry[12:], sectors)
	}
	table[510], table[511] = 0x55, 0xAA
	write(d.t, d.node, string(table))
	run(d.t, "blockdev", "--rereadpt", d.node)
	return d.node + "1", d.node + "2"
}

// pull takes the disk away under whatever has it mounted.
func (d device) pull() { write(d.t, d.sys+"/device/delete", "1") }

func (d device) plugIn() {
	write(d.t, "/sys/class/scsi_host/host"+d.host+"/scan", "0 "+d.unit+" 0")
}

// format makes a filesystem that does no I/O of its own, and returns where it is mounted.
func format(t *testing.T, node string) string {
	t.Helper()
	dir := t.TempDir()
	run(t, "mkfs.ext4", "-qF", "-b4096", "-N1024", "-Jsize=4", "-Enodiscard,lazy_itable_init=0", node)
	mount(t, node, dir)
	t.Cleanup(func() { run(t, "umount", dir) })
	return dir
}

// dropCaches makes any look at a disk reach its device.
func dropCaches(t *testing.T) { write(t, "/proc/sys/vm/drop_caches", "3") }

func mount(t *testing.T, node, dir string) {
	t.Helper()
	run(t, "mount", "-t", "ext4", "-o", "noatime,no_prefetch_block_bitmaps", node, dir)
}

// Commands as the kernel's trace shows them, with the status that they must end in.
const (
	good   = `.*status=SAM_STAT_GOOD`
	failed = `.*status=SAM_STAT_CHECK_CONDITION`

	ataStandby  = `raw=85 06 20 (00 ){10}40 e0 00\)`
	scsiStandby = `raw=1b 00 00 00 30 00\)`
	scsiStart   = `raw=1b 00 00 00 01 00\)`
	thresholds  = `raw=85 08 0e 00 d1 00 01 00 01 00 4f 00 c2 40 b0 00\)`
	anyStop     = `raw=(1b .. 00 .. [023]0|85 (.. ){13}e0|a1 (.. ){8}e0) `
	anyRead     = `raw=28 `
)

const tracing = "/sys/kernel/tracing/"

// startTrace forgets the commands so far, and has the kernel record each that a disk completes.
func startTrace(t *testing.T) {
	write(t, tracing+"events/scsi/scsi_dispatch_cmd_done/enable", "1")
	write(t, tracing+"trace", "")
}

// received counts the commands that have reached the disk since startTrace.
func (d device) received(command string) int {
	pattern := fmt.Sprintf(`host_no=%s channel=0 id=%s .*%s`, d.host, d.unit, command)
	return len(regexp.MustCompile(pattern).FindAllString(read(d.t, tracing+"trace"), -1))
}

func (d device) wantReceived(want int, command string) {
	d.t.Helper()
	if got := d.received(command); got != want {
		d.t.Errorf("%s got %d commands like %s, want %d", d.node, got, command, want)
	}
}
