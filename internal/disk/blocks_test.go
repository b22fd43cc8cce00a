package disk_test

import (
	"bytes"
	"errors"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

// FuzzCheckedFile writes a body, changes a stored byte, and reads a range: it gets the right bytes or an error.
func FuzzCheckedFile(f *testing.F) {
	for _, size := range []uint32{0, 1, 65528 - 13, 65528, 65529, 16*65528 - 13, 1_100_000} {
		f.Add(size, size/2, size/3, size, byte(0))
		f.Add(size, size/2, size/3, size, byte(4))
	}
	f.Fuzz(func(t *testing.T, size, at, off, length uint32, flip byte) {
		body := make([]byte, size%(2<<20))
		for i := range body {
			body[i] = byte(i ^ i>>8)
		}
		var stored bytes.Buffer
		w := disk.NewBlockWriter(&stored, "dir/name")
		_, err := w.Write(body)
		if err = errors.Join(err, w.Finish([]byte("t"))); err != nil || int64(stored.Len()) != disk.RawSize(int64(len(body)+13)) {
			t.Fatalf("%d bytes were stored as %d: %v", len(body), stored.Len(), err)
		}
		raw := stored.Bytes()
		raw[int(at)%len(raw)] ^= flip
		file := disk.NewChecked("name", int64(len(raw)), bytes.NewReader(raw))
		want := body[min(int(off), len(body)):]
		got := make([]byte, min(int(length), len(want)))
		if err := file.ReadContent(got, int64(len(body)-len(want))); err == nil && !bytes.HasPrefix(want, got) || err != nil && flip == 0 {
			t.Fatalf("wrong bytes, or %v", err)
		}
		if trailer, n, err := file.Trailer(); err == nil && (string(trailer) != "t" || n != int64(len(body))) || err != nil && flip == 0 {
			t.Fatalf("trailer %q after %d bytes: %v", trailer, n, err)
		}
		if (disk.Verify("name", raw, 0) == nil) != (flip == 0) || disk.Verify("other", raw, 0) == nil || disk.Verify("name", raw, disk.BlockSize) == nil {
			t.Fatal("blocks passed in the wrong place, or failed in the right one")
		}
	})
}

// FuzzLabel reads any line under a right checksum, and any file at all.
func FuzzLabel(f *testing.F) {
	f.Add([]byte(`{"format":1,"pool":"00000000000000a1","disk":"00000000000000b2","role":"data","gear":1,"index":2}`))
	f.Add([]byte(`{"format":2}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		for _, content := range [][]byte{line, append(bytes.Clone(line), "\n"+disk.ID(disk.Sum(0, line)).String()+"\n"...)} {
			d := fakedisk.New("/fake", 1<<30)
			if err := disk.WriteBytes(d, disk.LabelFile, content); err != nil {
				t.Fatal(err)
			}
			label, err := disk.ReadLabel(d)
			if err != nil {
				if !errors.Is(err, disk.ErrDamaged) && !errors.Is(err, disk.ErrNewerFormat) || disk.CheckBlank(d) == nil {
					t.Fatalf("a bad label passes for none: %v", err)
				}
				continue
			}
			err = disk.WriteLabel(d, label)
			label.Format = disk.FormatVersion
			if again, readErr := disk.ReadLabel(d); err != nil || readErr != nil || again != label {
				t.Fatalf("%+v came back as %+v: %v, %v", label, again, err, readErr)
			}
		}
	})
}
