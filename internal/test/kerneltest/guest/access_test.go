package guest

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

const nobody = 65534

// demote restarts the server as a user who may open the disks, and has only the given capabilities.
func (b *box) demote(capabilities ...uintptr) {
	b.stop()
	nodes, err := filepath.Glob("/dev/s[dg]*")
	check(b.t, err)
	run(b.t, "chown", append([]string{"-R", fmt.Sprint(nobody), filepath.Dir(b.dir)}, nodes...)...)
	check(b.t, os.Chmod(os.TempDir(), 0o755))
	b.as = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}, AmbientCaps: capabilities}
	b.start()
}

func TestServerWithoutRoot(t *testing.T) {
	ata, scsi, debug := findDevice(t, ataModel), findDevice(t, scsiModel), findDevice(t, debugModel)
	flags, err := filepath.Glob(debug.sys + "/device/scsi_disk/*/allow_restart")
	check(t, err)
	write(t, flags[0], "0")
	b := newBox(t, format(t, findDevice(t, hotModel).node), format(t, ata.node), format(t, scsi.node), format(t, debug.node))

	b.demote()
	startTrace(t)
	b.refused("CAP_SYS_RAWIO", "sleep", b.data[0])
	ata.wantReceived(0, anyStop)
	b.refused(refusal, "sleep", b.data[1])
	scsi.wantReceived(1, scsiStandby+good)

	b.demote(unix.CAP_SYS_RAWIO)
	b.refused(refusal, "sleep", b.data[0])
	ata.wantReceived(1, ataStandby)
	// The kernel would not start this disk again, and only root can tell it to.
	b.refused("allow_restart", "sleep", b.parity)
	debug.wantReceived(0, anyStop+good)
	write(t, flags[0], "1")
	b.run("sleep", b.parity)
	debug.wantReceived(1, anyStop+good)
}
