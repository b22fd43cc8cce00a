package disk_test

import (
	"errors"
	"io/fs"
	"strings"
	"testing"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

func TestSparseContract(t *testing.T) {
	const size = 1 << 20
	for name, dir := range map[string]disk.FS{
		"real": disk.WithTimeout(disk.Dir(t.TempDir()), time.Minute),
		"fake": fakedisk.New("/d", 2*size),
	} {
		t.Run(name, func(t *testing.T) {
			p, d := probe{t, dir}, dir.(disk.Sparse)
			text := strings.Repeat("x", size)
			p.put("a", text)
			p.ok(errors.Join(p.Mkdir("d"), d.Link("a", "d/b")))
			p.is(d.Link("a", "d/b"), fs.ErrExist)
			p.is(d.Link("a", "../b"), fs.ErrInvalid)
			for _, err := range []error{d.Link("c", "d/c"), d.Punch("c", disk.Span{End: 1}), errorOf(d.Usage("c"))} {
				p.is(err, fs.ErrNotExist)
			}
			before, err := d.Usage("d/b")
			p.ok(errors.Join(err, p.Remove("a")))
			f := p.open("d/b")
			p.holds(f, text)

			p.ok(errors.Join(d.Punch("d/b", disk.Span{Start: 1, End: 3}), d.Punch("d/b", disk.Span{Start: size / 2, End: 2 * size})))
			p.holds(f, "x\x00\x00"+text[3:size/2]+strings.Repeat("\x00", size/2))
			after, err := d.Usage("d/b")
			if err != nil || !before.Shared || after.Shared || after.Size != size || after.Allocated >= before.Allocated {
				t.Errorf("the usage went from %+v to %+v: %v", before, after, err)
			}
		})
	}
}
