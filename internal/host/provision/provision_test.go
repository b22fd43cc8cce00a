package provision_test

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/host/provision"
	"torpor/internal/test/testdisk"
)

const size = 64 << 20

// newHost sees only blank drives of the test's own.
func newHost(t *testing.T, drives int) provision.Host {
	dir := t.TempDir()
	h := provision.Host{Fstab: filepath.Join(dir, "fstab"), Dir: filepath.Join(dir, "my disks")}
	for range drives {
		h.Only = append(h.Only, testdisk.Loop(t, size))
	}
	return h
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func sh(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", program, err, out)
	}
	return string(out)
}

func find(t *testing.T, h provision.Host, node string) provision.Drive {
	t.Helper()
	d, err := h.Find(t.Context(), node)
	check(t, err)
	return d
}

func formatAndMount(t *testing.T, h provision.Host, node, name string) (provision.Content, string) {
	t.Helper()
	d, err := h.Format(t.Context(), find(t, h, node), name)
	check(t, err)
	dir, err := h.Mount(t.Context(), d.Contents[0])
	check(t, err)
	return d.Contents[0], dir
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	return string(text)
}

func writeAt(t *testing.T, node string, at int64, data []byte) {
	t.Helper()
	f, err := os.OpenFile(node, os.O_WRONLY|os.O_SYNC, 0)
	check(t, err)
	defer f.Close()
	_, err = f.WriteAt(data, at)
	check(t, err)
}

// partition gives the drive one partition, with a filesystem.
func partition(t *testing.T, node string) string {
	table := make([]byte, 512)
	table[446+4], table[510], table[511] = 0x83, 0x55, 0xAA
	binary.LittleEndian.PutUint32(table[446+8:], 2048)
	binary.LittleEndian.PutUint32(table[446+12:], 32<<11)
	writeAt(t, node, 0, table)
	sh(t, "partx", "--update", node)
	if _, err := os.Stat(node + "p1"); err != nil { // A container's /dev does not follow the kernel.
		major, minor, _ := strings.Cut(strings.TrimSpace(read(t, "/sys/class/block/"+filepath.Base(node)+"p1/dev")), ":")
		sh(t, "mknod", node+"p1", "b", major, minor)
		t.Cleanup(func() { check(t, os.Remove(node+"p1")) })
	}
	sh(t, "mkfs.ext4", "-q", "-L", "photos", node+"p1")
	return node + "p1"
}

func noise() []byte {
	data := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func mount(t *testing.T, node string) string {
	dir := t.TempDir()
	sh(t, "mount", node, dir)
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
	return dir
}

func TestADriveThatWasTakenSinceItWasListedIsNotFormatted(t *testing.T) {
	for name, c := range map[string]struct {
		take    func(t *testing.T, node string)
		refusal string
	}{
		"filesystem": {func(t *testing.T, node string) { sh(t, "mkfs.ext4", "-q", "-L", "media", node) }, `holds ext4 "media"`},
		"swap":       {func(t *testing.T, node string) { sh(t, "mkswap", node) }, "holds swap"},
		"LUKS":       {func(t *testing.T, node string) { writeAt(t, node, 0, []byte("LUKS\xba\xbe\x00\x01")) }, "holds crypto_LUKS"},
		"RAID at the end": {func(t *testing.T, node string) {
			writeAt(t, node, size-64<<10, append([]byte("\xfc\x4e\x2b\xa9\x00\x00\x00\x00\x5a"), make([]byte, 100)...))
		}, "holds linux_raid_member"},
		"VeraCrypt":         {func(t *testing.T, node string) { writeAt(t, node, 0, noise()) }, "perhaps encrypted"},
		"partition":         {func(t *testing.T, node string) { partition(t, node) }, `holds a dos partition table, ext4 "photos"`},
		"mounted partition": {func(t *testing.T, node string) { mount(t, partition(t, node)) }, "mounted at /"},
		"mounted out of sight": {func(t *testing.T, node string) {
			dir := mount(t, partition(t, node))
			f, err := os.Open(dir)
			check(t, err)
			t.Cleanup(func() { f.Close() })
			check(t, syscall.Unmount(dir, syscall.MNT_DETACH))
		}, "in use by another program"},
		"held": {func(t *testing.T, node string) {
			f, err := os.OpenFile(node, os.O_RDONLY|os.O_EXCL, 0)
			check(t, err)
			t.Cleanup(func() { f.Close() })
		}, "in use by another program"},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, 1)
			listed := find(t, h, h.Only[0])
			if !listed.Blank() || listed.Size != size || listed.Holds() != "blank" {
				t.Fatalf("a new drive is %+v", listed)
			}
			c.take(t, listed.Node)
			if _, err := h.Format(t.Context(), listed, "data1"); err == nil || !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("Format: %v", err)
			}
			if _, err := h.Erase(t.Context(), listed); err == nil {
				t.Error("what the owner was not shown was erased")
			}
			if now := find(t, h, listed.Node); now.Blank() || !strings.Contains(now.Refusal(), c.refusal) {
				t.Errorf("the drive is refused with %q", now.Refusal())
			}
		})
	}
}

func TestOnlyTheWholeDriveThatWasListedIsFormatted(t *testing.T) {
	h := newHost(t, 2)
	swapped := find(t, h, h.Only[0])
	swapped.Node = h.Only[1]
	_, otherErr := h.Format(t.Context(), swapped, "data1")
	_, nameErr := h.Format(t.Context(), find(t, h, h.Only[0]), "../etc")
	_, readOnlyErr := h.Format(t.Context(), find(t, h, testdisk.Loop(t, size, "--read-only")), "data1")
	_, partitionErr := h.Find(t.Context(), partition(t, h.Only[0]))
	_, directoryErr := h.Find(t.Context(), t.TempDir())
	for want, err := range map[string]error{
		"another drive has taken its place": otherErr, "cannot name a drive": nameErr, "it is read-only": readOnlyErr,
		"is a partition": partitionErr, "is not a drive": directoryErr,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestADriveThatCannotBeReadIsNotBlank(t *testing.T) {
	h := newHost(t, 1)
	d := find(t, h, h.Only[0])
	check(t, provision.ProbeThrough(t.Context(), d, d.Node))
	if err := provision.ProbeThrough(t.Context(), d, t.TempDir()); err == nil || !strings.Contains(err.Error(), "unreadable") {
		t.Errorf("a drive whose reads fail: %v", err)
	}
}

func TestFormatAndMount(t *testing.T) {
	h := newHost(t, 2)
	const owners = "# mine\nUUID=1 / ext4 defaults 0 1"
	check(t, os.WriteFile(h.Fstab, []byte(owners), 0o640))
	c, dir := formatAndMount(t, h, h.Only[0], "data1")
	want := owners + "\nUUID=" + c.UUID + " " + strings.ReplaceAll(dir, " ", `\040`) + " ext4 noatime,nofail,nodev,nosuid,init_itable=0"
	table := read(t, h.Fstab)
	if info, _ := os.Stat(h.Fstab); dir != filepath.Join(h.Dir, "data1") || !strings.HasPrefix(table, want) || info.Mode() != 0o640 {
		t.Errorf("mounted at %s, and fstab is %v with:\n%s", dir, info.Mode(), table)
	}
	if layout := sh(t, "dumpe2fs", c.Node); strings.Count(layout, "\nGroup ") != strings.Count(layout, "ITABLE_ZEROED")+strings.Count(layout, "\nGroup descriptor") {
		t.Errorf("the kernel is left to zero inodes:\n%s", layout)
	}

	// As it is, after a boot that did not mount it, and with a system disk that is new.
	for _, lose := range []func(){
		func() {},
		func() { sh(t, "umount", dir) },
		func() { check(t, os.WriteFile(h.Fstab, []byte(owners), 0o640)) },
	} {
		lose()
		again, err := h.Mount(t.Context(), find(t, h, c.Node).Contents[0])
		if now := find(t, h, c.Node); err != nil || again != dir || read(t, h.Fstab) != table || now.InUse != "mounted at "+dir {
			t.Errorf("mounted again at %q: %v; it is %+v, and fstab has:\n%s", again, err, now, read(t, h.Fstab))
		}
	}

	sh(t, "umount", dir)
	elsewhere := mount(t, c.Node)
	if again, err := h.Mount(t.Context(), c); again != dir {
		t.Errorf("mounted by hand, it is given the place %q, which a boot forgets: %v", again, err)
	}
	sh(t, "umount", elsewhere)

	// A dead disk keeps its place and its name.
	sh(t, "umount", dir)
	if name, err := (provision.Host{Fstab: h.Fstab, Dir: h.Dir, Only: h.Only[1:]}).FreeName(t.Context(), "data"); name != "data2" {
		t.Errorf("the free name is %q: %v", name, err)
	}
	twin, twinDir := formatAndMount(t, h, h.Only[1], "data1")
	if twinDir != dir+"-2" {
		t.Errorf("a drive of the same name is mounted at %s", twinDir)
	}
	check(t, h.Unmount(t.Context(), twin))
	if now := find(t, h, twin.Node); read(t, h.Fstab) != table || now.Holds() != "Torpor disk data1" || strings.HasPrefix(now.InUse, "mounted at") {
		t.Errorf("after Unmount it is %+v, and fstab has:\n%s", now, read(t, h.Fstab))
	}
}

func TestListingReadsNoMountedDrive(t *testing.T) {
	h := newHost(t, 2)
	c, _ := formatAndMount(t, h, h.Only[0], "data1")
	sh(t, "mount", "-o", "remount,ro", c.Node) // This stops the kernel's own reading.
	sh(t, "blockdev", "--flushbufs", c.Node)
	reads := func() string { return strings.Fields(read(t, "/sys/block/"+filepath.Base(c.Node)+"/stat"))[0] }
	before := reads()
	drives, err := h.List(t.Context())
	check(t, err)
	if after := reads(); after != before {
		t.Errorf("the drive had done %s reads, and has done %s", before, after)
	}
	holds := map[string]string{}
	for _, d := range drives {
		holds[d.Node] = d.Holds()
	}
	if len(holds) != 2 || holds[h.Only[0]] != "Torpor disk data1" || holds[h.Only[1]] != "blank" {
		t.Errorf("the drives hold %q", holds)
	}
}

func TestPeekAndErase(t *testing.T) {
	h := newHost(t, 1)
	part := partition(t, h.Only[0])
	d, before := find(t, h, h.Only[0]), read(t, part)
	check(t, h.Peek(t.Context(), d.Contents[1], func(dir string) error {
		_, err := os.Stat(filepath.Join(dir, "lost+found"))
		return err
	}))
	if read(t, part) != before {
		t.Error("Peek wrote to the filesystem")
	}
	// A line for what is erased would stop the boot.
	lines := []string{"UUID=1 /home ext4 defaults 0 2\n", `UUID="` + d.Contents[1].UUID + `"	/old\040photos/ ext4 defaults 0 2` + "\n"}
	check(t, os.WriteFile(h.Fstab, []byte(lines[0]+lines[1]), 0o644))
	d, err := h.Erase(t.Context(), d)
	if table := read(t, h.Fstab); table != lines[0]+"# Erased by Torpor: "+lines[1] {
		t.Errorf("fstab has:\n%s", table)
	}
	if err != nil || !d.Blank() {
		t.Fatalf("erased, it is %+v: %v", d, err)
	}
	formatAndMount(t, h, d.Node, "data1")
}

func TestNoiseIsErasedAndATestersPatternIsBlank(t *testing.T) {
	h := newHost(t, 1)
	writeAt(t, h.Only[0], 0, noise())
	if d, err := h.Erase(t.Context(), find(t, h, h.Only[0])); err != nil || !d.Blank() {
		t.Errorf("erased, it is %+v: %v", d, err)
	}
	writeAt(t, h.Only[0], 0, []byte(strings.Repeat("\xaa", 1<<20)))
	if d := find(t, h, h.Only[0]); !d.Blank() {
		t.Errorf("after badblocks it is %+v", d)
	}
}

func TestPeekWritesNothingAfterAPowerCut(t *testing.T) {
	h := newHost(t, 2)
	live, cut := h.Only[0], h.Only[1]
	sh(t, "mkfs.ext4", "-q", live)
	f, err := os.Create(filepath.Join(mount(t, live), "deleted while open"))
	check(t, err)
	defer f.Close()
	check(t, os.Remove(f.Name()))
	sh(t, "sync", "--file-system", filepath.Dir(f.Name()))
	before := read(t, live)
	writeAt(t, cut, 0, []byte(before))
	check(t, h.Peek(t.Context(), find(t, h, cut).Contents[0], func(dir string) error {
		if strings.Contains(read(t, "/proc/self/mountinfo"), cut+" ") {
			t.Error("a killed process would leave the drive mounted")
		}
		_, err := os.Stat(filepath.Join(dir, "lost+found"))
		return err
	}))
	if read(t, cut) != before {
		t.Error("Peek wrote to the filesystem")
	}
	if err := h.Peek(t.Context(), find(t, h, cut).Contents[0], func(string) error { return os.ErrClosed }); !errors.Is(err, os.ErrClosed) {
		t.Errorf("the look's error is %v", err)
	}
}

func TestPrepareStrandsNoDriveAndTakesNoneWithFiles(t *testing.T) {
	h := newHost(t, 1)
	h.UID, h.GID = 7001, 7002
	// The first attempt got as far as this.
	d, err := h.Format(t.Context(), find(t, h, h.Only[0]), "data3")
	if err != nil || !d.Unused {
		t.Fatalf("formatted, it is %+v: %v", d, err)
	}
	order := provision.Order{Node: d.Node, ID: d.ID, Role: "data"}
	dir := filepath.Join(h.Dir, "data3")
	for range 2 {
		got, err := h.Prepare(t.Context(), order)
		check(t, err)
		if owner := sh(t, "stat", "-c", "%u:%g", got); got != dir || owner != "7001:7002\n" {
			t.Errorf("it is at %s, and belongs to %s", got, owner)
		}
	}
	check(t, os.WriteFile(filepath.Join(dir, "torpor.label"), nil, 0o600))
	_, mountedErr := h.Prepare(t.Context(), order)
	sh(t, "umount", dir)
	_, unmountedErr := h.Prepare(t.Context(), order)
	for _, err := range []error{mountedErr, unmountedErr} {
		if err == nil || !strings.Contains(err.Error(), "is not blank") {
			t.Errorf("with a file: %v", err)
		}
	}
}
