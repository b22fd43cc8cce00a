package e2e

import (
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

const rootSocket = "/run/torpor-root.sock"

// startRootUnit does what systemd does with torpor-root.socket, with the command and the capabilities of its unit.
func startRootUnit(t *testing.T) {
	unit := shell(t, "cat /usr/lib/systemd/system/torpor-root@.service")
	setting := func(name string) string {
		return regexp.MustCompile(`(?m)^` + name + `=(.*)`).FindStringSubmatch(unit)[1]
	}
	capabilities := "-all," + strings.NewReplacer("cap_", "+", " ", ",").Replace(strings.ToLower(setting("CapabilityBoundingSet")))
	socket := exec.Command("systemd-socket-activate", "--listen", rootSocket, "--accept", "--inetd",
		"sh", "-c", "exec setpriv --no-new-privs --bounding-set "+capabilities+" "+setting("ExecStart")+" >&2")
	socket.Stderr, socket.SysProcAttr = os.Stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(t, socket.Start())
	t.Cleanup(func() {
		check(t, socket.Process.Kill())
		_ = socket.Wait() // It was killed.
	})
	eventually(t, "the socket", 10*time.Millisecond, func() bool { return os.Chmod(rootSocket, 0o660) == nil })
	shell(t, "chgrp torpor "+rootSocket)
}

func TestInstallAndShare(t *testing.T) {
	if !sandbox(t) {
		return
	}
	needPrograms(t, "smbd", "smbclient", "systemd-socket-activate")
	fakeSystemd(t)("--install", distFile(t, "torpor_*_"+runtime.GOARCH+".deb"))
	b := initAsRoot(t)
	shell(t, `printf '[files]\nmount = "/mnt/shares"\nsmb = "127.0.0.1:445"\n' >>`+installedConfig)
	startRootUnit(t)
	b.env = append(b.env, "TORPOR_ROOT_SOCKET="+rootSocket)
	b.startAsService()

	shell(t, `echo 'a long password' | torpor user add ann --password-file -; torpor share add family --write ann`)
	const smbclient = `smbclient //127.0.0.1/family -U 'ann%a long password' -c `
	shell(t, `cd /mnt; echo scanned >scan; `+smbclient+`'put scan'`)
	asMember := `setpriv --reuid 7001 --regid 7001 --groups torpor-files `
	if got := shell(t, asMember+"cat /mnt/shares/family/scan"); strings.TrimSpace(got) != "scanned" {
		t.Errorf("a member of the group reads %q", got)
	}
	shell(t, `! setpriv --reuid 7001 --regid 7001 --clear-groups ls /mnt/shares 2>/dev/null`)

	b.kill()
	eventually(t, "the mount to go with the server", 20*time.Millisecond, func() bool {
		return !strings.Contains(shell(t, "cat /proc/self/mounts"), "/mnt/shares")
	})
	shell(t, "! "+smbclient+"ls >/dev/null 2>&1")
	b.startAsService()
	shell(t, `cd /mnt; `+smbclient+`'get scan again'; cmp scan again`)
	b.stop()
	shell(t, "! grep -q /mnt/shares /proc/self/mounts")
}
