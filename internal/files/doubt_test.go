package files_test

import (
	"syscall"
	"testing"

	"torpor/internal/files"
	"torpor/internal/objects"
)

func TestATruncationInDoubtIsCommittedAndUndoneByAFailure(t *testing.T) {
	f := start(t)
	f.settle(func(s *objects.Settings) { s.Quota = 100 })
	for want, between := range map[string]func(*files.File){
		"old":   func(*files.File) {},
		"":      func(file *files.File) { f.ok(file.Sync(t.Context())) },
		"other": func(*files.File) { f.put("f", "other") },
	} {
		f.write("home/f", "old")
		file := f.open("home/f", syscall.O_WRONLY|syscall.O_TRUNC)
		f.ok(file.FlushInDoubt(t.Context()))
		f.expect("home/f", files.Private, "")
		between(file)
		f.refused(syscall.EDQUOT, second(file.WriteAt(t.Context(), make([]byte, 200), 0)))
		f.refused(syscall.EDQUOT, file.Flush(t.Context()))
		f.expect("home/f", files.Private, want)
		file.Abort()
	}
}
