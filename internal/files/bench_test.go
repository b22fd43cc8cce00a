package files_test

import (
	"fmt"
	"syscall"
	"testing"
)

// BenchmarkRealName looks for the next name that a client would give a file, which must cost the same in any folder.
func BenchmarkRealName(b *testing.B) {
	for _, size := range []int{500, 50_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			f := start(b)
			for i := range size {
				f.must(f.Mknod(fmt.Sprintf("home/IMG_%d.jpg", i), plain))
			}
			f.ok(f.Sync(b.Context()))
			for i := size; b.Loop(); i++ {
				f.refused(syscall.ENOENT, second(f.RealName(share, fmt.Sprintf("IMG_%d.jpg", i))))
			}
		})
	}
}

// BenchmarkSmallFile does what Samba does to receive a file of 32 KiB, and to send it back.
func BenchmarkSmallFile(b *testing.B) {
	f, p := start(b), make([]byte, 32<<10)
	f.must(f.Mkdir("home/d", plain))
	for i := 0; b.Loop(); i++ {
		name := fmt.Sprint("file", i)
		path := "home/d/" + name
		f.refused(syscall.ENOENT, second(f.Stat(path)))
		f.refused(syscall.ENOENT, second(f.RealName("home/d", name)))
		file, err := f.Open(path, creating, plain)
		f.ok(err)
		f.ok(f.SetXattr(path, "user.DOSATTRIB", p[:24], 0))
		f.ok(second(file.WriteAt(b.Context(), p, 0)))
		f.ok(file.Close(b.Context()))

		f.must(f.Stat(path))
		file, err = f.Open(path, syscall.O_RDONLY, plain)
		f.ok(err)
		f.ok(second(file.ReadAt(b.Context(), p, 0)))
		f.ok(file.Close(b.Context()))
	}
}
