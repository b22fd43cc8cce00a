package kerneltest

import (
	"debug/elf"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const initScript = `#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/bin
mkdir -p /proc /sys /dev /tmp
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
mount -t tracefs trace /sys/kernel/tracing
exec >/dev/ttyS0 2>&1
ip link set lo up
for module in $(cat /modules/order); do
	[ $module = scsi_debug ] && options="add_host=2 per_host_store=1 dev_size_mb=128 delay=0" || options=
	insmod /modules/$module.ko $options
done
guest.test -test.v -test.run "$(cat /pattern)"
echo "guest exit status $?"
stty -F /dev/ttyS0 sane # Waits for the output to drain.
reboot -f
`

// initramfs is the guest's root filesystem, as a directory.
type initramfs struct {
	t   *testing.T
	dir string
}

// buildInitramfs returns the path of the archive.
func buildInitramfs(t *testing.T, modules string) string {
	r := initramfs{t, t.TempDir()}
	r.write("init", []byte(initScript))
	r.write("pattern", []byte(*guestTests))
	for _, name := range []string{"busybox", "mkfs.ext4", "dmsetup"} {
		r.addProgram(name)
	}
	r.copy("etc/mke2fs.conf", "/etc/mke2fs.conf")
	// Checksums come first: their users ask for them by name, and list no dependency.
	r.addModules(modules, "crc32c_generic", "crct10dif_generic", "crc64_rocksoft_generic",
		"sd_mod", "sg", "ahci", "virtio_pci", "virtio_scsi", "xhci-pci", "usb-storage", "ext4", "dm-mod", "scsi_debug")
	r.build("torpor", "torpor/cmd/torpor", "build")
	r.build("guest.test", "torpor/internal/test/kerneltest/guest", "test", "-c", "-vet=off")

	archive := filepath.Join(t.TempDir(), "initramfs")
	pack := exec.Command("sh", "-c", `find . | busybox cpio -o -H newc >"$0"`, archive)
	pack.Dir = r.dir
	r.run(pack)
	return archive
}

func (r initramfs) run(cmd *exec.Cmd) {
	if out, err := cmd.CombinedOutput(); err != nil {
		r.t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
}

func (r initramfs) write(name string, content []byte) {
	path := filepath.Join(r.dir, name)
	check(r.t, os.MkdirAll(filepath.Dir(path), 0o755))
	check(r.t, os.WriteFile(path, content, 0o755))
}

func (r initramfs) copy(name, source string) {
	content, err := os.ReadFile(source)
	check(r.t, err)
	r.write(name, content)
}

func (r initramfs) build(name, pkg string, args ...string) {
	cmd := exec.Command("go", append(args, "-ldflags=-s -w", "-o", filepath.Join(r.dir, "bin", name), pkg)...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	r.run(cmd)
}

// addProgram copies one of this machine's programs, with its libraries.
func (r initramfs) addProgram(name string) {
	path, err := exec.LookPath(name)
	check(r.t, err)
	r.copy("bin/"+name, path)
	libraries, _ := exec.Command("ldd", path).Output() // It fails on a static program.
	for _, library := range regexp.MustCompile(`/\S+`).FindAllString(string(libraries), -1) {
		r.copy(library, library)
	}
}

// addModules copies kernel modules, and lists each after those that it needs.
// An unpacked kernel has no modules.dep, so the modules themselves are asked.
func (r initramfs) addModules(dir string, names ...string) {
	paths := map[string]string{}
	check(r.t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		paths[strings.TrimSuffix(filepath.Base(path), ".ko")] = path
		return err
	}))
	var order []string
	var add func(name string)
	add = func(name string) {
		if slices.Contains(order, name) {
			return
		}
		if paths[name] == "" {
			r.t.Fatalf("%s has no %s.ko: use the kernel of Debian 12", dir, name)
		}
		for _, needed := range dependencies(r.t, paths[name]) {
			add(needed)
		}
		r.copy("modules/"+name+".ko", paths[name])
		order = append(order, name)
	}
	for _, name := range names {
		add(name)
	}
	r.write("modules/order", []byte(strings.Join(order, "\n")))
}

func dependencies(t *testing.T, module string) []string {
	file, err := elf.Open(module)
	check(t, err)
	defer file.Close()
	info, err := file.Section(".modinfo").Data()
	check(t, err)
	for field := range strings.SplitSeq(string(info), "\x00") {
		if list, ok := strings.CutPrefix(field, "depends="); ok && list != "" {
			return strings.Split(list, ",")
		}
	}
	return nil
}
