package e2e

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// belongings has the fingerprint of each file that is moving in, by its key.
type belongings map[string]string

// add writes a file of random bytes, or as many of them as fit, and reports whether all did.
func (all belongings) add(t *testing.T, dir, key string, rng *rand.ChaCha8, size int64) (fits bool) {
	path := filepath.Join(dir, key)
	err := os.MkdirAll(filepath.Dir(path), 0o750)
	var file *os.File
	if err == nil {
		file, err = os.Create(path)
	}
	if errors.Is(err, syscall.ENOSPC) {
		return false
	}
	check(t, err)
	defer file.Close()
	if _, err = io.CopyN(file, rng, size); !errors.Is(err, syscall.ENOSPC) {
		check(t, err)
	}
	fits = err == nil
	all[key], err = fingerprint(io.NewSectionReader(file, 0, size))
	check(t, err)
	return fits
}

// wantSafe looks for each file in dirs, and else in the pool.
func (b *box) wantSafe(all belongings, dirs ...string) {
	b.t.Helper()
	for key, want := range all {
		var file io.ReadCloser
		if paths := b.files(dirs, key); len(paths) > 0 {
			file = io.NopCloser(strings.NewReader(b.read(paths[0])))
		} else if object, err := b.s3.GetObject(b.t.Context(), &s3.GetObjectInput{Bucket: new(bucket), Key: &key}); err == nil {
			file = object.Body
		} else {
			b.t.Fatalf("%s is lost: %v", key, err)
		}
		if got, err := fingerprint(file); errors.Join(err, file.Close()) != nil || got != want {
			b.t.Fatalf("%s has other bytes (%v)", key, err)
		}
	}
}

func TestMovingInDiskByDisk(t *testing.T) {
	t.Parallel()
	const size = "16M"
	b := newBox(t, setup{loop: true, loopSize: size, data: 1, parity: 1})
	full, all, rng := b.mkdirs("full", 4), belongings{}, rand.NewChaCha8([32]byte{})
	for i, dir := range full {
		mountLoop(t, dir, size)
		for n := 0; all.add(t, dir, fmt.Sprintf("folder%d/%d-%d", n%3, i, n), rng, 1+int64(rng.Uint64()%(900*kib))); {
			n++
		}
	}
	b.refused([]string{"disk", "add", full[0], "--allow-files"}, "first make room on it")
	for _, dir := range full {
		move := []string{"import", "--move", dir, bucket}
		b.refused(move, "the pool is full", "torpor disk add "+dir+" --allow-files")
		b.run("disk", "add", dir, "--allow-files")
		b.run(move...)
		if left := b.files([]string{dir}, "folder*"); len(left) > 0 {
			t.Fatalf("%q are left", left)
		}
	}
	second := b.mkdirs("second-parity", 1)[0]
	mountLoop(t, second, size)
	b.run("disk", "add", "--parity", second)
	if text := b.run("status"); strings.Contains(text, "files of yours") {
		t.Errorf("the status still warns:\n%s", text)
	}
	b.wantHealth("ok")

	// Any two disks may die now.
	b.stop()
	for _, dir := range []string{b.data[0], full[2]} {
		check(t, os.RemoveAll(filepath.Join(dir, "packs")))
	}
	b.start()
	b.wantSafe(all)
}

func TestMovingFromAPoolDiskThatItsOwnerFilled(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{loop: true, loopSize: "16M", data: 2, parity: 1})
	b.settle()
	all, rng := belongings{}, rand.NewChaCha8([32]byte{})
	for n := 0; all.add(t, b.data[0], fmt.Sprint("mine/", n), rng, 700*kib); {
		n++
	}
	b.run("import", "--move", b.data[0], bucket)
	if left := b.files(b.data, "mine"); len(left) > 0 {
		t.Fatalf("%q is left", left)
	}
	b.wantHealth("ok")

	// A file that does not fit holds up no other.
	all.add(t, b.data[0], "a-large", rng, 6*mib)
	all.add(t, b.data[0], "b-small", rng, 10*kib)
	b.refused([]string{"import", "--move", b.data[0], bucket}, "a-large", "no room for it", "deleted: 1 ")
	b.wantSafe(all, b.data[0])
}

func TestMovingIntoADirectoryOnTheSameDisk(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{loop: true, loopSize: "48M", data: 1, parity: 1})
	b.putText(strings.Repeat("x", 24*mib), s3.PutObjectInput{Key: new("ballast")})
	disk, all, rng := b.mkdirs("full", 1)[0], belongings{}, rand.NewChaCha8([32]byte{})
	mountLoop(t, disk, "48M")
	for n := range 60 {
		all.add(t, filepath.Join(disk, "mine"), fmt.Sprint(n), rng, 400*kib)
	}
	check(t, os.Mkdir(filepath.Join(disk, "torpor"), 0o700))
	b.run("disk", "add", filepath.Join(disk, "torpor"))
	b.run("import", "--move", filepath.Join(disk, "mine"), bucket)
	b.wantSafe(all)
}

func TestAShareIsNotMovedOntoItself(t *testing.T) {
	t.Parallel()
	needPrograms(t, "s3fs")
	b := newMountedBox(t, setup{data: 1, parity: 1})
	b.shell("echo text >file")
	for _, args := range [][]string{{b.share}, {"--all", b.mount}, {b.s3fs(bucket, nil), bucket}} {
		b.refused(append([]string{"import", "--move"}, args...), "Torpor's own share")
	}
	b.refused([]string{"import", "--move", filepath.Join(b.data[0], "catalogue")}, "own files")
	b.refused([]string{"import", "--move", b.share, "--overwrite"}, "replaces nothing")
	b.wantObject("file", "text\n")
}

func TestAMoveSurvivesKills(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{data: 2, parity: 1})
	dir, all, rng := b.mkdirs("source", 1)[0], belongings{}, rand.NewChaCha8([32]byte{})
	move := []string{"import", "--move", dir, bucket}
	for round := range 3 {
		for n := range 40 {
			all.add(t, dir, fmt.Sprintf("%d/%02d", round, n), rng, 20*kib)
		}
		count := func(dirs []string, pattern string) int { return len(b.files(dirs, pattern)) }
		packs := count(b.data, "packs/*/*")
		// The kill comes in the copying, in the flush or in the deleting.
		reached := []func() bool{
			func() bool { return b.status().Journal.PendingBytes > 100*kib },
			func() bool { return count(b.data, "packs/*/*") > packs },
			func() bool { return count([]string{dir}, "2/*") < 40 },
		}[round]
		importer, ended := b.command(move...), make(chan struct{})
		check(t, importer.Start())
		go func() {
			_ = importer.Wait() // It is killed, or done by then.
			close(ended)
		}()
		eventually(t, "the move to get there", time.Millisecond, func() bool { return reached() || count([]string{dir}, "*") == 0 })
		b.kill()
		_ = importer.Process.Kill()
		<-ended
		b.start()
		b.wantSafe(all, dir)
	}
	b.run(move...)
	if left := b.files([]string{dir}, "*"); len(left) > 0 {
		t.Fatalf("%q are left", left)
	}

	// What has been deleted depends on no hot disk, and on no one cold disk.
	b.kill()
	b.wipe(append(b.hot, b.data[0])...)
	b.run("recover")
	b.start()
	b.wantSafe(all)
}
