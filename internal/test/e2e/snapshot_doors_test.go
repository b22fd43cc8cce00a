package e2e

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestSnapshotsOnTheMount(t *testing.T) {
	t.Parallel()
	needPrograms(t, "rsync")
	b := newMountedBox(t, setup{})
	b.shell("mkdir dir; echo old >dir/file; echo same >same; ln -s dir/file link; touch -d @1300000000 dir/file")
	b.run("snapshot", "create", bucket, "first")
	b.shell("echo new >dir/file")
	for _, c := range []struct{ script, want string }{
		{`ls -A; find . -type f | sort`, "dir\nlink\nsame\n./dir/file\n./same\n"},
		{`cd .snapshots/latest; cat link; stat -c %Y dir/file; find . -type f | sort`, "old\n1300000000\n./dir/file\n./same\n"},
		{`diff -rq .snapshots/first/dir dir || true`, "Files .snapshots/first/dir/file and dir/file differ\n"},
		{`du -b same .snapshots/first/same`, "5\tsame\n5\t.snapshots/first/same\n"},
		{`cp -a .snapshots/latest ../../copy; cat ../../copy/link; cp -a .snapshots ../../all; cat ../../all/{first,latest}/same`, "old\nsame\nsame\n"},
		{`cp .snapshots/first/same same; rsync -a .snapshots/first/ .; diff -r .snapshots/first .; cat dir/file`, "old\n"},
	} {
		if got := b.shell(c.script); got != c.want {
			t.Errorf("%s: got %q, want %q", c.script, got, c.want)
		}
	}
	past := func(name string) string { return b.path(".snapshots/" + name) }
	for i, err := range []error{
		os.WriteFile(past("first/same"), nil, 0o644), os.WriteFile(past("latest/new"), nil, 0o644), os.Mkdir(past("new"), 0o755),
		os.Chmod(past("first/same"), 0), os.Truncate(past("first/same"), 0), unix.Unlink(past("first/same")), unix.Rmdir(past("first")), unix.Rmdir(past("")),
		unix.Rename(past("first"), past("renamed")), unix.Rename(past("first/same"), b.path("out")), unix.Rename(b.path("dir"), past("")), unix.Rename(past(""), b.path("out")),
	} {
		if !errors.Is(err, syscall.EROFS) {
			t.Errorf("change %d gave %v", i, err)
		}
	}

	// Those who are in a snapshot stay in it, and a path leads to the newest at once.
	inside, err := os.OpenRoot(past("latest"))
	check(t, err)
	defer inside.Close()
	open, folder := b.open(".snapshots/latest/dir/file", os.O_RDONLY), b.open(".snapshots/first/dir", os.O_RDONLY)
	b.shell("echo newer >dir/file")
	b.run("snapshot", "create", bucket, "second")
	if got := b.read(past("latest/dir/file")); got != "newer\n" {
		t.Errorf("latest has %q", got)
	}
	if got, err := inside.ReadFile("dir/file"); string(got) != "old\n" {
		t.Errorf("a program that was in latest reads %q: %v", got, err)
	}
	b.run("snapshot", "remove", bucket, "first")
	if _, err := os.Stat(past("first/dir/file")); !errors.Is(err, syscall.ENOENT) {
		t.Errorf("a removed snapshot gave %v", err)
	}
	b.run("snapshot", "create", bucket, "first")
	if got := b.read(past("first/dir/file")); got != "newer\n" {
		t.Errorf("a snapshot of the same name has %q", got)
	}
	if names, err := folder.Readdirnames(0); !errors.Is(err, syscall.ESTALE) {
		t.Errorf("a folder of the removed snapshot lists %q: %v", names, err)
	}
	if got, err := io.ReadAll(open); string(got) != "old\n" {
		t.Errorf("an open file of the removed snapshot has %q: %v", got, err)
	}
}

func TestACopyOutOfASnapshotLeavesColdDisksAlone(t *testing.T) {
	t.Parallel()
	slow(t)
	b := newMountedBox(t, setup{loop: true})
	film := content{1, 3 * mib}.text()
	b.shell("mkdir films")
	check(t, os.WriteFile(b.path("films/film"), []byte(film), 0o600))
	b.run("snapshot", "create", bucket, "first")
	b.shell("rm -r films")
	b.run("flush")
	b.run("wake")
	b.settle()
	b.restart()

	dropCaches(t)
	moved := b.watchDisks()
	b.shell("ls -lR .snapshots; du .snapshots; cp -a .snapshots/first/films .")
	if got := moved(); len(got) != 0 {
		t.Errorf("it reached cold disks: %+v", got)
	}
	b.run("snapshot", "remove", bucket, "first")
	b.wantObject("films/film", film)
}

// The recipe is the manual's. Its rsync is held between two folders, while the share changes and a snapshot is taken.
func TestTheManualsCopyToAUSBDisk(t *testing.T) {
	t.Parallel()
	needPrograms(t, "rsync")
	b := newMountedBox(t, setup{})
	usb := filepath.Join(b.dir, "usb")
	recipe := b.find("(?s)```sh\n([^`]*/media/usb[^`]*)```", b.read("../../../docs/guides/off-site.md"))
	recipe = strings.NewReplacer("/srv/torpor", b.mount, "family", bucket, "/media/usb", usb).Replace(recipe)
	run := func(rsync string) error {
		torpor := b.command()
		shims := `torpor() { "$0" "$@" ` + strings.Join(torpor.Args[1:], " ") + "; }\n"
		cmd := command(b.env, "bash", "-c", shims+"rsync() { command rsync "+rsync+` "$@"; }`+"\n"+recipe, torpor.Path)
		cmd.Dir, cmd.Stdout, cmd.Stderr = b.dir, t.Output(), t.Output()
		return cmd.Run()
	}
	wantCopy := func(want string) {
		t.Helper()
		if got := b.shell("cd " + usb + "; grep -r . | sort"); got != strings.ReplaceAll(want, "~", bucket) {
			t.Errorf("the disk has %q, want %q", got, want)
		}
	}

	b.shell("mkdir a b; echo 1 >a/file; echo 1 >b/file; echo 1 >gone")
	check(t, os.Mkdir(usb, 0o755))
	if err := run(""); err == nil || b.shell("ls "+usb) != "" {
		t.Errorf("without the disk, the recipe ran: %v", err)
	}
	check(t, unix.Mount("tmpfs", usb, "tmpfs", 0, "size=16m"))
	t.Cleanup(func() { _ = unix.Unmount(usb, unix.MNT_DETACH) })
	check(t, run(""))
	wantCopy("~/a/file:1\n~/b/file:1\n~/gone:1\n")

	// rsync reads a folder's filter file when it gets to that folder, and waits for this one, which is a link to a pipe.
	pipe := filepath.Join(b.dir, "pipe")
	check(t, unix.Mkfifo(pipe, 0o600))
	b.shell("rm gone; echo 22 | tee a/file b/file; ln -s " + pipe + " a/.hold")
	done := make(chan error, 1)
	go func() { done <- run(`--filter=':s .hold' --exclude=.hold`) }()
	var held *os.File
	eventually(t, "rsync to reach the pipe", 20*time.Millisecond, func() bool {
		held, _ = os.OpenFile(pipe, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		return held != nil
	})
	b.shell("echo 333 | tee a/file b/file b/later")
	b.run("snapshot", "create", bucket, "meanwhile")
	if got := b.read(b.path(".snapshots/latest/b/file")); got != "333\n" {
		t.Errorf("latest has %q", got)
	}
	check(t, errors.Join(os.Remove(pipe), held.Close(), <-done))
	wantCopy("~/a/file:22\n~/b/file:22\n")
	if got := b.run("snapshot", "list", bucket); strings.Contains(got, "usb") {
		t.Errorf("the recipe leaves its snapshots:\n%s", got)
	}
}

func TestPreviousVersions(t *testing.T) {
	b := newSambaBox(t, setup{})
	local := func(text string) { check(t, os.WriteFile(filepath.Join(b.dir, "local"), []byte(text), 0o600)) }
	local("old")
	b.smb(`mkdir Dir; put local Dir\File; put local Dir\File:stream; mkdir Gone; put local Gone\file; put local top`)
	b.run("snapshot", "create", bucket, "named")
	local("newer")
	b.smb(`put local Dir\File; put local Dir\File:stream; deltree Gone; del top`)

	// An automatic snapshot may precede the named one. The newest comes first.
	info := b.smb(`allinfo Dir\File`)
	then := regexp.MustCompile(`@GMT-\S+`).FindString(info)
	if then == "" || !regexp.MustCompile(`size: +3\n`).MatchString(info) {
		t.Fatalf("the file has no previous version:\n%s", info)
	}
	for _, path := range []string{then + `\Dir\File`, then + `\dir\FILE`, then + `\Dir\File:stream`, then + `\top`, `.snapshots\named\Gone\file`, `.snapshots\named\Dir\File`, `.snapshots\LATEST\dir\file`} {
		if got := output(t, b.smbclient("bob", "--command", "get "+path+" -")); got != "old" {
			t.Errorf("%s has %q", path, got)
		}
	}
	if got := b.smb(`ls ` + then + `\*`); !strings.Contains(got, "Gone") {
		t.Errorf("the previous version of the share lists:\n%s", got)
	}
	if got := b.smb("ls"); strings.Contains(got, ".snapshots") {
		t.Errorf("the share lists:\n%s", got)
	}
	for _, top := range []string{then, `.snapshots\named`} {
		for _, script := range []string{`put local ~\Dir\File`, `put local ~\new`, `mkdir ~\new`, `del ~\Dir\File`, `rename ~\Dir\File out`} {
			b.smbRefused("ann", strings.ReplaceAll(script, "~", top), "NT_STATUS_")
		}
	}
	if live, past := b.read(b.share+"/Dir/File"), b.read(b.share+"/.snapshots/named/Dir/File"); live != "newer" || past != "old" {
		t.Errorf("after the refusals the file has %q, and had %q", live, past)
	}
	b.smb(`scopy ` + then + `\top back`)
	if got := b.read(b.share + "/back"); got != "old" {
		t.Errorf("the restored file has %q", got)
	}
	// A folder that only looks like a snapshot is a folder like any other.
	b.smb(`mkdir Dir\.snapshots; mkdir Dir\.snapshots\2020-01-01_00.00.00; put local Dir\.snapshots\2020-01-01_00.00.00\file`)
}
