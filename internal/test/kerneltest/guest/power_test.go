package guest

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"torpor/internal/host/drive"
)

const refusal = "still spins after the standby command"

// qemu's disks take the standby command, and go on saying that they spin.
func TestDisksThatRefuseAreReportedAndLeftAlone(t *testing.T) {
	ata, scsi, usb := findDevice(t, ataModel), findDevice(t, scsiModel), findDevice(t, usbModel)
	b := newBox(t, format(t, findDevice(t, hotModel).node), format(t, ata.node), format(t, usb.node), format(t, scsi.node))
	b.putCold("a")
	b.stop()
	const idleTimeout = time.Second
	b.configure(idleTimeout.String())
	startTrace(t)
	b.start()

	// usb-storage has the kernel restart its disks, so that one cannot be asked.
	eventually(t, "the USB disk's standby", func() bool {
		d := b.disk(b.data[1])
		return d.Driver == "scsi" && d.Health == "ok" && strings.Contains(d.Problem, "could not be verified")
	})
	for path, driver := range map[string]string{b.data[0]: "ata", b.parity: "scsi"} {
		eventually(t, "a problem with the "+driver+" disk", func() bool { return b.disk(path).Problem != "" })
		if d := b.disk(path); d.Driver != driver || d.Power == "standby" || d.Health != "ok" || !strings.Contains(d.Problem, refusal) {
			t.Errorf("want a sound %s disk that refuses: %+v", driver, d)
		}
	}
	time.Sleep(4 * idleTimeout)
	usb.wantReceived(1, scsiStandby+good)
	usb.wantReceived(1, anyStop)
	b.verify("a")
	time.Sleep(4 * idleTimeout)
	ata.wantReceived(1, ataStandby)
	scsi.wantReceived(1, scsiStandby+good)
	for _, d := range []device{ata, scsi} {
		d.wantReceived(1, anyStop)
	}
}

// stoppedBox has the object "a" on two scsi_debug disks, which Torpor has stopped.
func stoppedBox(t *testing.T) (b *box, data, parity device) {
	t.Helper()
	disks := findDevices(t, debugModel, 2)
	data, parity = disks[0], disks[1]
	b = newBox(t, format(t, findDevice(t, hotModel).node), format(t, data.node), format(t, parity.node))
	b.putCold("a")
	b.run("sleep")
	for _, d := range disks {
		wantState(t, drive.SCSI{Transport: d.open()}, drive.Stopped)
	}
	return b, data, parity
}

func TestStoppedDiskIsStartedForARead(t *testing.T) {
	b, data, parity := stoppedBox(t)
	earlier := len(b.wakes())
	startTrace(t)
	b.verify("a")
	data.wantReceived(1, scsiStart+good)
	// A failed read would show that the kernel started the disk, not Torpor.
	data.wantReceived(0, anyRead+failed)
	parity.wantReceived(0, anyRead)
	parity.wantReceived(0, scsiStart)
	if woken := b.wakes()[earlier:]; len(woken) != 1 || woken[0].Disk != b.data[0] || woken[0].Cause != "read" {
		t.Errorf("want one wake of the data disk for a read: %+v", woken)
	}
	if d := b.disk(b.data[0]); d.Driver != "scsi" || d.Health != "ok" || d.Problem != "" {
		t.Errorf("want a sound scsi disk: %+v", d)
	}
}

// A stopped disk fails I/O unless the kernel is told to start it.
func TestStoppedDisksOutliveTheServer(t *testing.T) {
	b, data, parity := stoppedBox(t)
	b.kill()
	dropCaches(t)
	startTrace(t)
	b.start()
	data.wantReceived(0, scsiStart)
	b.verify("a")
	parity.wantReceived(0, scsiStart)

	b.kill()
	write(t, b.parity+"/note", "written after the server's end")
	run(t, "sync", b.parity+"/note")
	// scsi_debug's sense data speaks only of a stop.
	if state, err := (drive.SCSI{Transport: parity.open()}).State(t.Context()); !drive.Hidden(err) {
		t.Errorf("after the write the state is %v (%v)", state, err)
	}
}

func TestOutsideReaderIsNamed(t *testing.T) {
	b, data, _ := stoppedBox(t)
	dropCaches(t)
	// The shell stays, so that its name can be looked up.
	reader := exec.Command("sh", "-c", `read line <"$0"/torpor.label; read forever`, b.data[0])
	stdin, err := reader.StdinPipe()
	check(t, err)
	check(t, reader.Start())
	defer func() {
		stdin.Close()
		_ = reader.Wait() // Its last read fails.
	}()
	eventually(t, "the wake to be noticed", func() bool { return b.disk(b.data[0]).Power != "standby" })
	wakes := b.wakes()
	if w := wakes[len(wakes)-1]; w.Disk != b.data[0] || w.Cause != "outside" || !strings.Contains(w.Detail, strconv.Itoa(reader.Process.Pid)) {
		t.Errorf("want a wake by process %d: %+v", reader.Process.Pid, w)
	}
	b.run("sleep")
	wantState(t, drive.SCSI{Transport: data.open()}, drive.Stopped)
}

func TestDirectoriesAreTracedToWholeDisks(t *testing.T) {
	shared, ata := findDevice(t, hotModel), findDevice(t, ataModel)
	scsi, spare := findDevice(t, scsiModel), findDevice(t, spareModel)
	hot, besideHot := shared.partition()
	_, partition := ata.partition()
	stack := mapLinear(t, "upper", mapLinear(t, "lower", partition))
	span := mapLinear(t, "span", scsi.node, spare.node)
	b := newBox(t, format(t, hot), format(t, stack), format(t, besideHot), format(t, span))

	startTrace(t)
	b.refused(refusal, "sleep", b.data[0])
	ata.wantReceived(1, ataStandby)
	b.refused("hot disk", "sleep", b.data[1])
	b.refused("spans the devices", "sleep", b.parity)
	for _, d := range []device{shared, scsi, spare} {
		d.wantReceived(0, anyStop)
	}
}

// mapLinear joins the first 100 MiB of some devices, as LVM would, and returns the new one's node.
func mapLinear(t *testing.T, name string, nodes ...string) string {
	t.Helper()
	const sectors = 100 << 11
	var table strings.Builder
	for i, node := range nodes {
		fmt.Fprintln(&table, i*sectors, sectors, "linear", node, 0)
	}
	path := t.TempDir() + "/table"
	write(t, path, table.String())
	run(t, "dmsetup", "create", "--noudevsync", "--noudevrules", name, path)
	run(t, "dmsetup", "mknodes", name)
	t.Cleanup(func() { run(t, "dmsetup", "remove", "--noudevsync", name) })
	return "/dev/mapper/" + name
}

func TestPulledDiskIsSurvivedAndFoundUnderANewName(t *testing.T) {
	models := []string{spareModel, scsiModel}
	b := newBox(t, format(t, findDevice(t, hotModel).node),
		format(t, findDevice(t, models[0]).node), format(t, findDevice(t, models[1]).node), format(t, findDevice(t, ataModel).node))
	b.putCold("before")
	home := slices.IndexFunc(b.data, func(path string) bool {
		packs, _ := filepath.Glob(path + "/packs/*/*.pack")
		return len(packs) > 0
	})
	path, data := b.data[home], findDevice(t, models[home])

	data.pull()
	b.verify("before")
	if d := b.disk(path); d.Health == "ok" || d.Problem == "" {
		t.Errorf("the pulled disk is not reported: %+v", d)
	}
	b.put("without")
	b.verify("without")

	// The dead mount holds on to the old name.
	data.plugIn()
	back := findDevice(t, models[home])
	if back.node == data.node {
		t.Fatalf("the disk is %s again", back.node)
	}
	run(t, "umount", path)
	mount(t, back.node, path)
	b.run("scrub")
	eventually(t, "the disk to be taken back", func() bool { return b.disk(path).Health == "ok" })
	b.run("flush")
	startTrace(t)
	b.verify("before")
	b.verify("without")
	if back.received(anyRead+good) == 0 {
		t.Error("the objects were not read from the disk that came back")
	}
	b.refused(refusal, "sleep", path)
	back.wantReceived(1, scsiStandby+good)
}
