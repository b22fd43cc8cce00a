package e2e

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// attributesBelow describes all that stat(2), readlink(2) and getxattr(2) tell of each name below dir.
func attributesBelow(t *testing.T, dir string) string {
	var all strings.Builder
	check(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || path == dir {
			return err
		}
		var s unix.Stat_t
		check(t, unix.Lstat(path, &s))
		target, _ := os.Readlink(path)
		note := make([]byte, 100)
		n, _ := unix.Lgetxattr(path, "user.note", note)
		fmt.Fprintf(&all, "%s %o %d:%d %v %q %q size=%d rdev=%d", path[len(dir):], s.Mode, s.Uid, s.Gid, s.Mtim, target, note[:max(n, 0)], s.Size, s.Rdev)
		fmt.Fprintln(&all, "", s.Ino, s.Blocks, s.Atim, s.Ctim)
		return nil
	}))
	return all.String()
}

func TestRecoverBringsBackAllAttributes(t *testing.T) {
	t.Parallel()
	b, source := newMountedBox(t, setup{}), t.TempDir()
	b.shell(`mkdir -m 2750 d; echo text > d/file; chown 12:34 d/file; chmod 640 d/file; ln -s ../elsewhere d/link
		mkfifo -m 600 d/pipe; mknod -m 600 d/device c 240 3; truncate -s 1G d/sparse; echo end >> d/sparse
		cd ` + source + `; mkdir -m 710 imported; echo old > imported/photo; chmod 604 imported/photo; ln -s photo imported/link
		touch -h -d @1300000000.5 imported/* imported`)
	b.run("import", source, bucket)
	check(t, unix.Setxattr(b.path("d"), "user.note", []byte("a folder"), 0))
	check(t, unix.Setxattr(b.path("d/file"), "user.note", []byte("\x00\xff"), 0))
	b.shell(`touch -h -d @1400000000.123456789 d/* d`)
	before := attributesBelow(t, b.share)
	for _, want := range []string{
		`/d 42750 \S+ {1400000000 123456789} "" "a folder"`, `/d/file 100640 12:34 {1400000000 123456789} "" "\\x00\\xff"`,
		`/d/link 120777 .* "../elsewhere"`, `/d/pipe 10600`, `/d/device 20600 .* rdev=61443`, `/d/sparse .* size=1073741828`,
		`/imported 40710 0:0 {1300000000 500000000}`, `/imported/photo 100604 0:0 {1300000000 500000000}`, `/imported/link 120777 0:0 {1300000000 500000000} "photo"`,
	} {
		b.find("("+want+")", before)
	}

	b.loseHotDisks()
	b.run("recover")
	b.start()
	if after := attributesBelow(t, b.share); after != before {
		t.Errorf("got\n%s\nwant\n%s", after, before)
	}
}
