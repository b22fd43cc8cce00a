package offload_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"torpor/internal/disk"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// BenchmarkFillLargeDisks fills a 4+2 gear of 6 GiB ext4 filesystems until it
// refuses, and reports how much of the data disks' free space became objects.
func BenchmarkFillLargeDisks(b *testing.B) {
	if os.Geteuid() != 0 {
		b.Skip("loop mounts need root")
	}
	check := func(err error) {
		b.Helper()
		if err != nil {
			b.Fatal(err)
		}
	}
	root := b.TempDir()
	var cold []disk.FS
	var paths []string
	for i := range 6 {
		dir := filepath.Join(root, fmt.Sprint(i))
		check(os.Mkdir(dir, 0o700))
		check(exec.Command("mkfs.ext4", "-q", "-m", "0", "-T", "largefile", dir+".img", "6G").Run())
		check(exec.Command("mount", "-o", "loop", dir+".img", dir).Run())
		b.Cleanup(func() { check(exec.Command("umount", dir).Run()) })
		cold, paths = append(cold, disk.Dir(dir)), append(paths, dir)
	}
	space, err := cold[0].Space()
	check(err)
	gate, err := spindown.NewGate(spindown.Config{Driver: "simulated"}, cold)
	check(err)
	cfg := offload.Config{
		Hot: []disk.FS{disk.Dir(b.TempDir())}, Gears: []pool.GearPaths{{Data: paths[:4], Parity: paths[4:]}}, Gate: gate, JournalSize: 2 << 30,
	}
	check(offload.Init(b.Context(), cfg))
	j, err := offload.Open(b.Context(), cfg)
	check(err)
	ctx, stop := context.WithCancel(b.Context())
	done := make(chan error)
	go func() {
		j.Run(ctx)
		done <- j.Close()
	}()
	defer func() {
		stop()
		check(<-done)
	}()

	data := content(1, 48<<20)
	for i := 0; err == nil; i++ {
		name, body := fmt.Sprintf("%d/%d", i/20, i), data[:len(data)>>(i%8)-i]
		var blob *offload.Blob
		if blob, err = j.WriteBlob(ctx, pool.NewFamily(), pool.Owner{Key: name}, int64(len(body)), bytes.NewReader(body)); err == nil {
			err = commit(j, name, blob)
		}
	}
	if !errors.Is(err, pool.ErrFull) {
		b.Fatal(err)
	}
	check(j.Flush(ctx))
	b.ReportMetric(100*float64(j.Status().Stored)/float64(4*space.Free), "%full")
}
