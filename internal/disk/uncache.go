package disk

import "golang.org/x/sys/unix"

// Uncache asks that a file's synced pages leave the page cache, so that the next
// read of them reaches the disk. It is only advice, which some files cannot take.
func Uncache(f File) {
	if cached, ok := f.(interface{ Uncache() }); ok {
		cached.Uncache()
	}
}

func (f *osFile) Uncache() {
	_ = control(f.f, "fadvise", func(fd int) error { return unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED) })
}

func (f timedFile) Uncache() {
	_ = f.disk.do(f.disk.limit, func() error { // The next call reports a disk that hangs.
		Uncache(f.raw)
		return nil
	})
}

// RereadLabel is ReadLabel from the disk itself, which a dead one cannot answer.
func RereadLabel(d FS) (Label, error) {
	if f, err := d.Open(LabelFile); err == nil { // ReadLabel explains a failure.
		Uncache(f)
		_ = f.Close()
	}
	return ReadLabel(d)
}
