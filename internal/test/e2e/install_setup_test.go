package e2e

import (
	"encoding/json"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"torpor/internal/test/testdisk"
)

// A systemctl that has Debian's Samba enabled, and leaves it to the test to start the service.
const setupSystemctl = `#!/bin/sh
case "$*" in
'is-enabled smbd.service') [ -e /run/no-samba ] || echo enabled ;;
'disable --now smbd.service') touch /run/no-samba ;;
'enable --now torpor.service') touch /run/wanted; until [ -e /run/started ]; do sleep 0.05; done; rm /run/wanted /run/started ;;
esac
`

const deadlyMkfs = `#!/bin/sh
PATH=${PATH#/run:} mkfs.ext4 "$@" || exit
case "$*" in *torpor-data2*) kill -9 $PPID ;; esac
`

type setupResult struct {
	BroughtBack bool `json:"brought_back"`
	Running     bool
	FreeBytes   int64 `json:"free_bytes"`
	Health      string
	Users       []string
}

// setUp runs setup to its end, and starts the service when that asks for it.
func (b *box) setUp(args ...string) (result setupResult) {
	t := b.t
	t.Helper()
	var stdout, stderr strings.Builder
	cmd := command(b.env, installedBinary, slices.Concat([]string{"setup", "--yes", "--json"}, args)...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	check(t, cmd.Start())
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	eventually(t, "setup to start the service", 20*time.Millisecond, func() bool {
		_, err := os.Stat("/run/wanted")
		return err == nil || len(ended) > 0
	})
	if len(ended) == 0 {
		b.startAsService()
		shell(t, "touch /run/started")
	}
	if err := <-ended; err != nil {
		t.Fatalf("setup: %v\n%s", err, &stderr)
	}
	check(t, json.Unmarshal([]byte(stdout.String()), &result))
	return result
}

func TestInstallSetUpAndComeBack(t *testing.T) {
	if !sandbox(t) {
		return
	}
	needPrograms(t, "smbd", "smbclient", "systemd-socket-activate", "mkfs.ext4", "losetup")
	check(t, syscall.Mount("tmpfs", "/srv", "tmpfs", 0, "mode=755"))
	deb, dpkg := distFile(t, "torpor_*_"+runtime.GOARCH+".deb"), fakeSystemd(t)
	if said := shell(t, `dpkg --install "$1"`, deb); !strings.Contains(said, "sudo torpor setup") {
		t.Errorf("the package says:\n%s", said)
	}
	check(t, os.WriteFile("/usr/bin/systemctl", []byte(setupSystemctl), 0o755))
	startRootUnit(t)
	b := emptyBox(t)
	b.env = append(b.env, "TORPOR_ROOT_SOCKET="+rootSocket)

	hot, used, blank, parity := testdisk.Loop(t, 192<<20), testdisk.Loop(t, 96<<20), testdisk.Loop(t, 64<<20), testdisk.Loop(t, 96<<20)
	shell(t, `mkfs.ext4 -q -L old "$1"; echo 'a long password' >/run/password; : >/etc/fstab`, used)
	drives := []string{"--hot", hot, "--data", used + "," + blank, "--parity", parity}
	flags := slices.Concat(drives, []string{"--erase", used, "--admin", "ann", "--password-file", "/run/password", "--share", "Our Files"})
	state := func() string {
		return shell(t, `cksum "$@" /etc/fstab; ls -A /etc/torpor /mnt /var/lib; grep /mnt /proc/self/mounts`, hot, used, blank, parity)
	}

	before := state()
	b.refused(slices.Concat([]string{"setup", "--yes"}, drives), "is not blank", "--erase")
	b.refused(slices.Concat([]string{"setup"}, flags), "nobody to ask")
	var dry struct {
		Plan struct {
			UsableBytes int64 `json:"usable_bytes"`
		}
	}
	check(t, json.Unmarshal([]byte(shell(t, `torpor setup --dry-run --yes --json "$@"`, flags...)), &dry))
	if after := state(); after != before {
		t.Fatalf("runs that should change nothing changed\n%s\nto\n%s", before, after)
	}

	// The first run is killed when a drive has been formatted, and that is not yet in the plan.
	b.env = append(b.env, "TORPOR_TEST_DRIVES="+strings.Join([]string{hot, used, blank, parity}, ","))
	check(t, os.WriteFile("/run/mkfs.ext4", []byte(deadlyMkfs), 0o755))
	killed := command(append(slices.Clip(b.env), "PATH=/run:"+os.Getenv("PATH")), installedBinary, slices.Concat([]string{"setup", "--yes"}, flags)...)
	if out, _ := killed.CombinedOutput(); killed.ProcessState.ExitCode() != -1 {
		t.Fatalf("setup was not killed:\n%s", out)
	}

	made := b.setUp(flags...)
	if promised := dry.Plan.UsableBytes; !made.Running || made.Health != "ok" || made.FreeBytes < promised || made.FreeBytes > promised*5/4 {
		t.Errorf("%d bytes were promised, and the result is %+v", promised, made)
	}
	const smbclient = `smbclient '//127.0.0.1/Our Files' -U 'ann%a long password' -c `
	shell(t, `test -e /run/no-samba; cd /run; echo scanned >scan; `+smbclient+`'put scan'`)
	if said := shell(t, `torpor setup --yes "$@"`, flags...); !strings.Contains(said, "set up already") {
		t.Errorf("on a finished box, setup says:\n%s", said)
	}
	b.stop()

	// The system's disk dies, and a data disk with it. The new system gives the service another number.
	// usermod would refuse while another test's server runs under the old one.
	shell(t, `umount /mnt/torpor/*; rm -r /mnt/torpor /etc/torpor /var/lib/torpor-setup; : >/etc/fstab; sed -i 's/^torpor:x:[0-9]*/torpor:x:7002/' /etc/passwd`)
	dpkg("--install", deb)
	b.refused(slices.Concat([]string{"setup", "--yes"}, flags), "is not erased", "--erase-pool")
	back := b.setUp("--drives", strings.Join([]string{parity, hot, used}, ","))
	if !back.BroughtBack || !back.Running || back.Health != "degraded" || !slices.Equal(back.Users, []string{"ann"}) {
		t.Errorf("the result is %+v", back)
	}
	shell(t, `cd /run; `+smbclient+`'get scan again'; cmp scan again`)
	b.stop()
}
