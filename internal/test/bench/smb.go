package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

const (
	smbShare                 = "files"
	smbLarge                 = 384 << 20
	smbFiles, smbFileSize    = 1500, 32 * kib
	smbListings              = 5
	smallFolder, largeFolder = 5000, 50_000
)

var smbRows = []struct {
	name   string
	target float64
}{{"write 384 MiB", 0.45}, {"read it", 0.8}, {"write 1,500 files of 32 KiB", 0.4}, {"read them", 0.6}, {"list them", 0.7}}

func fillRow(files int) string { return "fill a folder with " + quantity(float64(files)) + " files" }

// measureSMB gives the seconds that smbclient takes for each row on each Samba, its login included. The client's own files are in memory.
func (c comparison) measureSMB(ctx context.Context, into figures) error {
	local, err := os.MkdirTemp("/dev/shm", "torpor-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(local) }() // It is only scratch.
	random := rand.NewChaCha8([32]byte{})
	if err := errors.Join(writeFiles(local+"/large", 1, smbLarge, random), writeFiles(local+"/small", smbFiles, smbFileSize, random)); err != nil {
		return err
	}
	for _, kind := range sambaKinds {
		err := c.inScratch(func(dir string) error {
			s, err := startSamba(ctx, kind, c.torpor, dir, smbShare)
			if err != nil {
				return err
			}
			defer s.stop()
			return s.measure(ctx, local, kind == onTorpor && c.only != "rows", func(row string, took time.Duration) { into[kind+row] = took.Seconds() })
		})
		if err != nil {
			return fmt.Errorf("%s: %w", kind, err)
		}
	}
	return nil
}

func writeFiles(dir string, count, size int, random io.Reader) error {
	err := os.Mkdir(dir, 0o700)
	content := make([]byte, size)
	for i := 0; i < count && err == nil; i++ {
		_, _ = random.Read(content) // It never fails.
		err = os.WriteFile(fmt.Sprintf("%s/%05d.bin", dir, i), content, 0o600)
	}
	return err
}

func (s *samba) measure(ctx context.Context, local string, fill bool, record func(row string, took time.Duration)) error {
	write := func(row, folder string) error {
		syscall.Sync()
		begun := time.Now()
		_, err := s.run(ctx, smbShare, fmt.Sprintf(`mkdir %s; cd %[1]s; lcd %s/%[1]s; prompt; mput *`, folder, local))
		syscall.Sync()
		record(row, time.Since(begun))
		return err
	}
	read := func(row, folder string) error {
		back, err := os.MkdirTemp(local, "")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(back) }() // It is only scratch.
		begun := time.Now()
		if _, err := s.run(ctx, smbShare, fmt.Sprintf(`cd %s; lcd %s; prompt; mget *`, folder, back)); err != nil {
			return err
		}
		record(row, time.Since(begun))
		return sameFiles(back, filepath.Join(local, folder))
	}
	list := func(folder string, files int) error {
		out, err := s.run(ctx, smbShare, "ls "+folder+"/*")
		if listed := strings.Count(out, ".bin "); err == nil && listed != files {
			err = fmt.Errorf("the listing of %s has %d names, not %d", folder, listed, files)
		}
		return err
	}
	err := errors.Join(write(smbRows[0].name, "large"), read(smbRows[1].name, "large"), write(smbRows[2].name, "small"), read(smbRows[3].name, "small"))
	begun := time.Now()
	for range smbListings {
		err = errors.Join(err, list("small", smbFiles))
	}
	record(smbRows[4].name, time.Since(begun)/smbListings)
	for _, files := range []int{smallFolder, largeFolder} {
		if folder := fmt.Sprint(files); fill && err == nil {
			err = errors.Join(writeFiles(filepath.Join(local, folder), files, 100, rand.NewChaCha8([32]byte{})), write(fillRow(files), folder), list(folder, files))
		}
	}
	return err
}

func sameFiles(copied, source string) error {
	entries, err := os.ReadDir(source)
	for _, entry := range entries {
		got, gotErr := os.ReadFile(filepath.Join(copied, entry.Name()))
		want, wantErr := os.ReadFile(filepath.Join(source, entry.Name()))
		if err := errors.Join(gotErr, wantErr); err != nil {
			return err
		} else if !bytes.Equal(got, want) {
			return fmt.Errorf("%s came back changed", entry.Name())
		}
	}
	return err
}

func (r results) printSMB(w io.Writer) {
	seconds := func(kind, row string) float64 { return r.median(smbColumn, kind+row) }
	printHeading(w, "through smbclient (ms)", onTorpor, onPlain, "speed against that", "target", "", onStock, "speed against that")
	for _, row := range smbRows {
		ours, plain, stock := seconds(onTorpor, row.name), seconds(onPlain, row.name), seconds(onStock, row.name)
		printRow(w, row.name, quantity(1000*ours), quantity(1000*plain), times(plain/ours), times(row.target), verdict(plain/ours, row.target),
			quantity(1000*stock), times(stock/ours))
	}
	small, large := seconds(onTorpor, fillRow(smallFolder)), seconds(onTorpor, fillRow(largeFolder))
	printHeading(w, fillRow(smallFolder)+" (ms)", fillRow(largeFolder)+" (ms)", "ratio", "at most", "")
	printRow(w, quantity(1000*small), quantity(1000*large), times(large/small), "15x", verdict(15, large/small))
}
