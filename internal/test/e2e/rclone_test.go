package e2e

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

// rclone has the remote "torpor:". Its retries would hide a fault, so a run must log no error.
func (b *box) rclone(args ...string) {
	b.t.Helper()
	cmd := b.client([]string{
		"RCLONE_CONFIG_TORPOR_TYPE=s3", "RCLONE_CONFIG_TORPOR_PROVIDER=Other", "RCLONE_CONFIG_TORPOR_ENDPOINT=" + b.server.s3URL,
		"RCLONE_CONFIG_TORPOR_ACCESS_KEY_ID=" + b.access, "RCLONE_CONFIG_TORPOR_SECRET_ACCESS_KEY=" + b.secret,
	}, "rclone", append(args, "--log-level", "ERROR", "--log-file", "rclone.log")...)
	defer func() {
		if log := b.read(filepath.Join(b.dir, "rclone.log")); log != "" {
			b.t.Errorf("rclone %v logged:\n%s", args, log)
		}
	}()
	output(b.t, cmd)
}

func TestRclone(t *testing.T) {
	t.Parallel()
	slow(t)
	needPrograms(t, "rclone")
	const remote, small = "torpor:" + bucket, "notes/small"
	b, source := newBox(t, setup{}), sourceTree(t)
	// rclone sends a file whole up to 200 MiB.
	writeFile(t, filepath.Join(source, largeFile), content{size: 201 * mib}.reader())
	writeFile(t, filepath.Join(source, small), content{1, mib}.reader())
	b.rclone("sync", source, remote)
	b.wantParts(largeFile)
	b.settle()

	b.rclone("check", source, remote)
	b.wantAsleep("a check")

	touched := time.Date(2020, 2, 2, 2, 2, 2, 0, time.UTC)
	for _, name := range []string{small, largeFile} {
		check(t, os.Chtimes(filepath.Join(source, name), time.Time{}, touched))
	}
	check(t, os.Remove(filepath.Join(source, "empty")))
	b.rclone("sync", source, remote)
	b.wantAsleep("a sync of new times")
	if pending := b.status().Journal.PendingBytes; pending >= 64*kib {
		t.Errorf("a sync of new times put %d bytes in the journal", pending)
	}
	b.settle()

	back := t.TempDir()
	b.rclone("sync", remote, back)
	wantSameFiles(t, back, source)
	for _, name := range []string{small, largeFile} {
		file, err := os.Stat(filepath.Join(back, name))
		check(t, err)
		if !file.ModTime().Equal(touched) {
			t.Errorf("%s came back with the time %v, want %v", name, file.ModTime(), touched)
		}
	}
}
