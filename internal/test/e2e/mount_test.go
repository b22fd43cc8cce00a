package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// A mountedBox shares its bucket on the mount.
type mountedBox struct {
	*box
	mount, share string
}

func newMountedBox(t *testing.T, s setup) mountedBox {
	t.Helper()
	if err := unix.Access("/dev/fuse", unix.W_OK); err != nil || os.Geteuid() != 0 {
		lacking(t, "root and /dev/fuse")
	}
	b := mountedBox{box: emptyBox(t)}
	b.mount = filepath.Join(b.dir, "shares")
	b.share = filepath.Join(b.mount, bucket)
	t.Cleanup(func() { _ = unix.Unmount(b.mount, unix.MNT_DETACH) }) // A killed server leaves it.
	if s.power == "" {
		s.power = simulated("1h")
	}
	s.power += fmt.Sprintf("\n[files]\nmount = %q", b.mount)
	b.equip(s)
	b.run("share", "add", bucket)
	return b
}

func (b mountedBox) path(name string) string { return filepath.Join(b.share, name) }

// shell runs a script in the share.
func (b mountedBox) shell(script string) string {
	b.t.Helper()
	return output(b.t, command([]string{"HOME=" + b.dir}, "bash", "-euo", "pipefail", "-c", `cd "$0"; `+script, b.share))
}

// open keeps a file open. A test that wants its writes uncommitted must not be parallel:
// a process that another test starts inherits the descriptor and closes it, which commits.
func (b mountedBox) open(name string, flags int) *os.File {
	b.t.Helper()
	f, err := os.OpenFile(b.path(name), flags, 0o644)
	check(b.t, err)
	b.t.Cleanup(func() { f.Close() })
	return f
}

// wantObject checks what S3 reads.
func (b mountedBox) wantObject(key, want string) {
	b.t.Helper()
	got, err := b.fetch(key)
	check(b.t, err)
	if sum, _ := fingerprint(strings.NewReader(want)); got != sum {
		b.t.Errorf("S3 reads %s as %s, want %s", key, got, sum)
	}
}

func (c content) text() string {
	text, _ := io.ReadAll(c.reader())
	return string(text)
}

func TestMountActsAsAFilesystem(t *testing.T) {
	t.Parallel()
	b := newMountedBox(t, setup{})
	needPrograms(t, "getfattr", "setfattr", "flock", "fallocate")
	for _, c := range []struct{ name, script, want string }{
		{"append", `echo a >f; echo b >>f; cat f`, "a\nb\n"},
		{"overwrite", `echo abcdef >f; printf XY | dd of=f bs=1 seek=2 conv=notrunc status=none; cat f`, "abXYef\n"},
		{"truncate", `echo abcdef >f; truncate -s 2 f; truncate -s 4 f; cat f`, "ab\x00\x00"},
		{"holes", `truncate -s 1T f; echo x >>f; stat -c '%s %b' f; tail -c 3 f`, "1099511627778 1\n\x00x\n"},
		{"a punched hole", `echo abcdef >f; fallocate -p -o 1 -l 2 f; cat f`, "a\x00\x00def\n"},
		{"a link", `echo a >f; ln -s f l; readlink l; cat l`, "f\na\n"},
		{"special files", `mkfifo p; mknod c c 1 3; stat -c '%F %t:%T' p c; cat c 2>&1 || true`, "fifo 0:0\ncharacter special file 1:3\ncat: c: Permission denied\n"},
		{"extended attributes", `touch f; setfattr -n user.a -v 1 f; setfattr -n user.b -v 2 f; setfattr -x user.a f; getfattr -d f`, "# file: f\nuser.b=\"2\"\n\n"},
		{"attributes", `touch -d @1300000000.123456789 f; chown 7:8 f; chmod 604 f; stat -c '%.9Y %u:%g %a' f`, "1300000000.123456789 7:8 604\n"},
		{"a rename over an open file", `echo old >f; echo new >g; exec 3<f; mv g f; cat - f <&3; ls`, "old\nnew\nf\n"},
		{"a folder's rename", `mkdir -p a/b; cd a/b; exec 3>f; mv ../../a ../../c; echo x >&3; exec 3>&-; touch g; cd ../..; cat c/b/f; ls c/b`, "x\nf\ng\n"},
		{"an unlinked file", `exec 3>f 4<f; rm f; echo x >&3; stat -L -c '%h %s' /dev/fd/3; cat <&4; exec 3>&-; ls`, "0 2\nx\n"},
		{"an inode number", `echo a >f; i=$(stat -c %i f); echo b >>f; mv f g; ls -i g | sed "s/^$i/same/"`, "same g\n"},
		{"locks", `touch f; flock f flock -n f true || echo held`, "held\n"},
		{"a program", `printf '#!/bin/sh\necho ran' >f; chmod +x f; ./f`, "ran\n"},
		{"a new owner drops setuid", `touch f; chmod 6755 f; chown 7 f; stat -c %a f`, "755\n"},
		{"a long listing", `seq 2500 | xargs mkfifo; ls | sort -n | cmp - <(seq 2500); find . -type p -delete; ls`, ""},
		{"a name's spelling", `touch Été.TXT; getfattr --only-values -n glusterfs.get_real_filename:éTÉ.txt .`, "Été.TXT\x00"},
	} {
		if got := b.shell(fmt.Sprintf("mkdir %q; cd %[1]q; %s", c.name, c.script)); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}

	f := b.open("mapped", os.O_RDWR|os.O_CREATE)
	check(t, f.Truncate(6))
	pages, err := unix.Mmap(int(f.Fd()), 0, 6, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	check(t, err)
	copy(pages[2:], "map")
	check(t, errors.Join(unix.Msync(pages, unix.MS_SYNC), unix.Munmap(pages)))
	b.wantObject("mapped", "\x00\x00map\x00")
	check(t, f.Close())

	b.run("share", "add", "other")
	deep := b.path(strings.Repeat(strings.Repeat("d", 250)+"/", 4))
	check(t, os.MkdirAll(deep, 0o755))
	_, noSpelling := unix.Getxattr(b.share, "glusterfs.get_real_filename:absent", make([]byte, 256))
	for _, c := range []struct {
		name string
		err  error
		want syscall.Errno
	}{
		{"a hard link", os.Link(b.path("mapped"), b.path("link")), syscall.EPERM},
		{"a name that is not UTF-8", os.WriteFile(b.path("caf\xe9"), nil, 0o644), syscall.EILSEQ},
		{"a long path", os.WriteFile(deep+"/"+strings.Repeat("f", 30), nil, 0o644), syscall.ENAMETOOLONG},
		{"a rename between shares", os.Rename(b.path("mapped"), b.mount+"/other/f"), syscall.EXDEV},
		{"an exchange", unix.Renameat2(0, b.path("append"), 0, b.path("holes"), unix.RENAME_EXCHANGE), syscall.EINVAL},
		{"opening the mount to all", os.Chmod(b.mount, 0o777), syscall.EPERM},
		{"a capability", unix.Setxattr(b.path("mapped"), "security.capability", append([]byte{0, 0, 0, 2}, make([]byte, 16)...), 0), syscall.ENOTSUP},
		{"an absent name's spelling", noSpelling, syscall.ENODATA},
	} {
		if !errors.Is(c.err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, c.err, c.want)
		}
	}
}

func TestMountShowsWhatS3Changes(t *testing.T) {
	t.Parallel()
	b := newMountedBox(t, setup{})
	old, newer, newest := content{1, 5000}, content{2, 9000}, content{3, 7000}
	wantFile := func(when, want string) {
		t.Helper()
		if got := b.shell("stat -c %s dir/f; cat dir/f"); got != fmt.Sprintln(len(want))+want {
			t.Fatalf("%s, stat and cat give %.8q and %d bytes in all, want a file of %d", when, got, len(got), len(want))
		}
	}
	check(t, b.put("dir/f", old))
	wantFile("after a PUT", old.text())
	check(t, b.put("dir/f", newer))
	wantFile("after a second PUT", newer.text())

	reader := b.open("dir/f", os.O_RDONLY)
	check(t, b.put("dir/f", newest))
	if b.read(b.path("dir/f")) != newest.text() {
		t.Error("an open beside an earlier reader lacks the new bytes")
	}
	if got, err := io.ReadAll(reader); err != nil || string(got) != newer.text() {
		t.Errorf("a reader got %d bytes and %v, and not those that it opened", len(got), err)
	}
	check(t, reader.Close())

	check(t, b.put("dir/f", old))
	b.shell("echo more >>dir/f")
	b.wantObject("dir/f", old.text()+"more\n")

	check(t, errors.Join(b.put("dir/g", old), b.delete("dir/f")))
	if got := b.shell("test -e dir/f && echo stale; ls dir"); got != "g\n" {
		t.Errorf("after a PUT and a DELETE the folder has %q", got)
	}
	check(t, errors.Join(b.delete("dir/g"), b.put("dir/g/h", old)))
	if b.read(b.path("dir/g/h")) != old.text() {
		t.Error("a file that became a folder lacks its contents")
	}
}

func TestMountComesAndGoesWithTheServer(t *testing.T) {
	b := newMountedBox(t, setup{})
	mounts := func() []string {
		return slices.DeleteFunc(strings.Split(b.read("/proc/self/mounts"), "\n"), func(line string) bool { return !strings.Contains(line, b.mount) })
	}
	if got := mounts(); len(got) != 1 || !strings.Contains(got[0], "nosuid,nodev") {
		t.Errorf("the mounts are %q, want one with nosuid and nodev", got)
	}
	var root unix.Stat_t
	check(t, errors.Join(unix.Stat(b.mount, &root), os.Chmod(b.dir, 0o755), os.Chmod(filepath.Dir(b.dir), 0o755)))
	// The mount's parent is passed open, since only root may enter the tests' directory.
	parent, err := os.Open(b.dir)
	check(t, err)
	defer parent.Close()
	check(t, b.put("from-s3", content{1, 10}))
	for _, groups := range [][]uint32{nil, {root.Gid}} {
		cmd := command(nil, "sh", "-c", "echo >>/dev/fd/3/shares/"+bucket+"/from-s3")
		cmd.ExtraFiles, cmd.SysProcAttr.Credential = []*os.File{parent}, &syscall.Credential{Uid: 4711, Gid: 4711, Groups: groups}
		if out, err := cmd.CombinedOutput(); (err == nil) != (groups != nil) || err != nil && !bytes.Contains(out, []byte("Permission denied")) {
			t.Errorf("a user with the groups %v: %v %s", groups, err, out)
		}
	}

	// No child may be started between this write and the stop: its copy of the descriptor would commit.
	f := b.open("open", os.O_WRONLY|os.O_CREATE)
	_, err = f.WriteString("written")
	check(t, err)
	b.stop()
	if got := mounts(); len(got) != 0 {
		t.Errorf("a stop left %q", got)
	}
	check(t, os.WriteFile(b.mount+"/stray", nil, 0o600))
	b.refused([]string{"serve"}, "would hide", "stray")
	check(t, os.Remove(b.mount+"/stray"))
	b.start()
	b.wantObject("open", "written")

	b.shell("echo closed >closed")
	b.open("closed", os.O_RDONLY)
	b.kill()
	b.start()
	if got := b.shell("cat closed"); got != "closed\n" || len(mounts()) != 1 {
		t.Errorf("after kill -9 the file has %q, and the mounts are %q", got, mounts())
	}
}

func TestMountShowsAndObeysTheQuota(t *testing.T) {
	b := newMountedBox(t, setup{})
	b.run("quota", bucket, "1MiB")
	check(t, os.WriteFile(b.path("f"), make([]byte, 256*kib), 0o644))
	if got := strings.Fields(b.shell("df -k --output=size,used,avail . | tail -1")); !slices.Equal(got, []string{"1024", "256", "768"}) {
		t.Errorf("df shows %v", got)
	}
	// The file stays open, so that the stop meets its failure.
	f := b.open("f", os.O_WRONLY|os.O_TRUNC)
	_, err := f.Write(make([]byte, 2*mib))
	if err := errors.Join(err, f.Sync()); !errors.Is(err, syscall.EDQUOT) {
		t.Errorf("a write past the quota: %v", err)
	}
	b.restart()
	b.wantObject("f", string(make([]byte, 256*kib)))
}
