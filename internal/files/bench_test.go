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
