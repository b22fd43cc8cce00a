package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

const webdavPassword = "correct horse"

// newWebDAVBox shares the bucket with the user ann, and returns the share's URL. tables is added to the config.
func newWebDAVBox(t *testing.T, tables string) (b *box, url string) {
	t.Helper()
	b = newBox(t, setup{power: simulated("1h") + "\n[files]\nwebdav = '127.0.0.1:0'\n" + tables})
	add := b.command("user", "add", "ann", "--password-file", "-")
	add.Stdin = strings.NewReader(webdavPassword)
	output(t, add)
	b.run("share", "add", bucket, "--write", "ann")
	return b, b.find(`WebDAV +(\S+)`, b.server.greeting) + "/" + bucket + "/"
}

func TestLitmus(t *testing.T) {
	t.Parallel()
	needPrograms(t, "litmus")
	b, url := newWebDAVBox(t, "")
	out, _ := b.client(nil, "litmus", "--keep-going", url, "ann", webdavPassword).CombinedOutput() // Its status says nothing with that flag.
	for suite, want := range map[string]string{
		"basic": "16 passed, 0 failed", "copymove": "13 passed, 0 failed", "http": "4 passed, 0 failed",
		"props": "29 passed, 1 failed", // propfind_invalid2
		"locks": "33 passed, 1 failed", // lock_shared
	} {
		if !regexp.MustCompile(fmt.Sprintf("summary for `%s': of \\d+ tests run: %s", suite, want)).Match(out) {
			t.Errorf("%s: want %s", suite, want)
		}
	}
	t.Log(regexp.MustCompile(`(?m)^.*\r`).ReplaceAllString(string(out), ""))
}

func TestRcloneOverWebDAV(t *testing.T) {
	t.Parallel()
	needPrograms(t, "rclone")
	log := filepath.Join(t.TempDir(), "access.log")
	b, url := newWebDAVBox(t, fmt.Sprintf("[s3]\naccess_log = %q", log))
	rclone := func(args ...string) string {
		t.Helper()
		return output(t, b.client([]string{
			"RCLONE_CONFIG_DAV_TYPE=webdav", "RCLONE_CONFIG_DAV_VENDOR=rclone", "RCLONE_CONFIG_DAV_URL=" + url, "RCLONE_CONFIG_DAV_USER=ann",
			"RCLONE_CONFIG_DAV_PASS=" + strings.TrimSpace(output(t, b.client(nil, "rclone", "obscure", webdavPassword))), "TZ=UTC",
		}, "rclone", append(args, "--retries=1", "--low-level-retries=1")...))
	}
	source := t.TempDir()
	for i, name := range []string{"empty", "a b/ü & #?%.txt", "a b/deep/film"} {
		writeFile(t, filepath.Join(source, name), content{size: int64(i) * 3 * mib}.reader())
		check(t, os.Chtimes(filepath.Join(source, name), time.Time{}, time.Unix(1300000000, 0)))
	}
	rclone("sync", source, "dav:old")
	b.settle()
	rclone("move", "dav:old", "dav:new")
	rclone("copy", "dav:new", "dav:copy")
	b.find(`(6291456 2011-03-13 07:06:40)\S* a b/deep/film`, rclone("lsl", "dav:copy"))
	b.wantAsleep("a move, a copy and a listing")
	rclone("check", "--download", source, "dav:copy")
	_, err := b.head("copy/a b/ü & #?%.txt")
	check(t, err)

	b.stop()
	for _, want := range []string{
		`"operation":"WriteFile","bucket":"things","key":"old/a b/deep/film","object_size":6291456,"bytes_in":6291456`,
		`"operation":"ReadFile","bucket":"things","key":"copy/a b/deep/film".*"bytes_out":6291456`,
		`"operation":"Rename","bucket":"things","key":"old","to":"things/new"`,
	} {
		b.find(`("door":"webdav","user":"ann","client":"127.0.0.1",`+want+`)`, b.read(log))
	}
}
