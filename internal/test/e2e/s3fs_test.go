package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// s3fs mounts a bucket, or BUCKET:/FOLDER, and returns where. Each mount starts with nothing cached.
func (b *box) s3fs(source string, key []string) (dir string) {
	t := b.t
	t.Helper()
	dir, err := os.MkdirTemp(b.dir, "s3fs-")
	check(t, err)
	var log strings.Builder
	cmd := b.client(key, "s3fs", source, dir, "-f", "-o", "url="+b.server.s3URL+",use_path_request_style")
	cmd.Stdout, cmd.Stderr = &log, &log
	check(t, cmd.Start())
	process := &server{exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // Its log says why it ended.
		close(process.exited)
	}()
	t.Cleanup(func() {
		_ = errors.Join(cmd.Process.Kill(), unix.Unmount(dir, unix.MNT_DETACH)) // It may have ended already.
		<-process.exited
		if t.Failed() {
			t.Logf("s3fs logged:\n%s", &log)
		}
	})
	eventually(t, "s3fs to mount", 20*time.Millisecond, func() bool {
		if process.hasExited() {
			t.Fatalf("s3fs did not mount %s", source)
		}
		// The answer takes s3fs's check of the bucket, which comes after the mount itself.
		kind, _ := command(nil, "timeout", "--signal=KILL", "1m", "stat", "--file-system", "--format", "%T", dir).Output()
		return strings.HasPrefix(string(kind), "fuse")
	})
	return dir
}

func TestS3fs(t *testing.T) {
	t.Parallel()
	slow(t)
	needPrograms(t, "s3fs", "rsync")
	if err := unix.Access("/dev/fuse", unix.W_OK); err != nil || os.Geteuid() != 0 {
		lacking(t, "root and /dev/fuse")
	}
	for name, folder := range map[string]string{"a bucket": "", "a folder with its own key": "home/alice/"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b, source := newBox(t, setup{}), bucket
			var key []string
			if folder != "" {
				const access, secret = "alice-access-key", "alice-secret-key-for-tests"
				b.run("key", "add", "alice", "--access-key", access, "--secret-key", secret, "--bucket", bucket+"/"+folder)
				source += ":/" + strings.TrimSuffix(folder, "/")
				key = []string{"AWS_ACCESS_KEY_ID=" + access, "AWS_SECRET_ACCESS_KEY=" + secret}
			}
			shell := func(mount, script string) string {
				t.Helper()
				return output(t, b.client([]string{"mount=" + mount}, "bash", "-euxc", script))
			}
			// s3fs sends and copies a file in parts from 25 MB.
			film := content{1, 30 * mib}
			writeFile(t, filepath.Join(b.dir, "tree/films/a + b"), film.reader())
			writeFile(t, filepath.Join(b.dir, "tree/note"), content{2, 100}.reader())
			mount := b.s3fs(source, key)
			shell(mount, `rsync -a tree/ $mount/tree`)
			b.wantParts(folder + "tree/films/a + b")
			b.settle()

			if changes := shell(b.s3fs(source, key), `rsync -a --itemize-changes tree/ $mount/tree`); changes != "" {
				t.Errorf("a second rsync changed:\n%s", changes)
			}
			b.wantAsleep("a second rsync")

			shell(mount, `cd $mount/tree; chmod 604 films/a*; touch -d @1300000000 films/a*; mv films/a* films/c; mv films moved; rm note`)
			b.settle()
			const want = "tree/moved/c 604 1300000000\n"
			if got := shell(b.s3fs(source, key), `cmp tree/films/a* $mount/tree/moved/c; cd $mount; find tree ! -type d -printf '%p %m %Ts\n'`); got != want {
				t.Errorf("a new mount has %q, want %q", got, want)
			}
			check(t, b.model.write(folder+"tree/moved/c", film, nil))
			check(t, b.get(folder+"tree/moved/c"))
		})
	}
}
