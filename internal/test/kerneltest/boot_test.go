package kerneltest

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	kernelVariable = "TORPOR_TEST_KERNEL"
	diskSize       = 512 << 20
	// patience bounds the guest's life. Only a hang should reach it.
	patience = 8 * time.Minute
	passed   = "guest exit status 0"
)

var guestTests = flag.String("guest", ".", "run only the guest's tests that match this `pattern`")

func TestKernel(t *testing.T) {
	root := os.Getenv(kernelVariable)
	if root == "" {
		t.Skip(`boots a virtual machine: run "make test-kernel"`)
	}
	kernels, err := filepath.Glob(filepath.Join(root, "boot", "vmlinuz-*"))
	check(t, err)
	if len(kernels) == 0 {
		t.Fatalf("%s has no boot/vmlinuz-*: install linux-image-amd64, or unpack it and set KERNEL_ROOT", root)
	}
	kernel := kernels[len(kernels)-1]
	modules := filepath.Join(root, "lib", "modules", strings.TrimPrefix(filepath.Base(kernel), "vmlinuz-"))
	kernelLog := filepath.Join(t.TempDir(), "kernel.log")

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	// Software emulation needs no privilege, and works inside another virtual machine.
	qemu := exec.CommandContext(ctx, "qemu-system-x86_64", append([]string{
		"-accel", "tcg", "-machine", "q35", "-m", "1536", "-nodefaults", "-display", "none", "-no-reboot",
		"-kernel", kernel, "-initrd", buildInitramfs(t, modules),
		"-append", "console=ttyS1 panic=-1 loglevel=5 mitigations=off cryptomgr.notests torpor.guest",
		"-serial", "stdio", "-serial", "file:" + kernelLog,
	}, diskArguments(t)...)...)
	qemu.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	qemu.Stderr = t.Output()
	console, err := qemu.StdoutPipe()
	check(t, err)
	check(t, qemu.Start())

	var ran, succeeded bool
	for lines := bufio.NewScanner(console); lines.Scan(); {
		fmt.Fprintln(t.Output(), "|", lines.Text())
		ran = ran || strings.HasPrefix(lines.Text(), "--- PASS")
		succeeded = succeeded || lines.Text() == passed
	}
	if err := qemu.Wait(); err != nil || !ran || !succeeded {
		log, _ := os.ReadFile(kernelLog)
		t.Fatalf("the guest's tests did not pass (qemu's error: %v). Its kernel's log ends:\n%s", err, log[max(0, len(log)-2048):])
	}
}

// diskArguments attaches blank disks, which the guest tells apart by their models.
func diskArguments(t *testing.T) []string {
	args := []string{"-device", "virtio-scsi-pci,id=sas", "-device", "qemu-xhci", "-device", "usb-bot,id=bridge"}
	for i, device := range []string{
		"ide-hd,bus=ide.0,model=hot",
		"ide-hd,bus=ide.1,model=ata,serial=ATA0001",
		"scsi-hd,bus=sas.0,product=scsi",
		"scsi-hd,bus=sas.0,product=spare",
		"scsi-hd,bus=bridge.0,product=usb",
	} {
		image := filepath.Join(t.TempDir(), "disk")
		check(t, os.WriteFile(image, nil, 0o600))
		check(t, os.Truncate(image, diskSize))
		args = append(args,
			"-drive", fmt.Sprintf("id=disk%d,file=%s,format=raw,if=none,cache=unsafe", i, image),
			"-device", fmt.Sprintf("%s,drive=disk%d", device, i))
	}
	return args
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
