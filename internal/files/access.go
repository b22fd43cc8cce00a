package files

import (
	"errors"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"torpor/internal/monitor/accesslog"
	"torpor/internal/objects"
)

// maxLoggedAgent bounds the one field that the file layer has not checked.
const maxLoggedAgent = 256

// LogAccess has the files that are read or written, and each change of a name or an attribute, added to log, which
// may be nil. It must precede the first session. Look-ups and listings are left out: one "ls -R" would fill the log.
func (fs *FS) LogAccess(log *accesslog.Log) { fs.access = log }

func (s Session) accessEntry(operation, path string, began time.Time, err error) *accesslog.Entry {
	clip := func(text string, size int) string { return text[:min(len(text), size)] }
	share, key, _ := strings.Cut(path, "/")
	if b, err := s.fs.service.Users.BucketOf(share); err == nil {
		share = b.Name
	}
	return &accesslog.Entry{
		Time: began.UTC(), Seconds: float64(time.Since(began).Microseconds()) / 1e6,
		Door: s.who.Door, User: s.who.User, Client: s.who.Address, UserAgent: clip(s.who.Agent, maxLoggedAgent),
		Operation: operation, Bucket: clip(share, MaxName), Key: clip(key, objects.MaxKeyLength), Error: unix.ErrnoName(Errno(err)),
	}
}

// record is deferred before explain, so that it finds the error's number. to is the second path of a rename or a copy.
func (s Session) record(err *error, operation, path, to string, began time.Time) {
	// Programs try names that are absent, or taken, all the time.
	if s.fs.access == nil || errors.Is(*err, syscall.ENOENT) || errors.Is(*err, syscall.EEXIST) || errors.Is(*err, syscall.EISDIR) {
		return
	}
	e := s.accessEntry(operation, path, began, *err)
	e.To = to[:min(len(to), MaxName+objects.MaxKeyLength)]
	s.fs.access.Add(e)
}

func (s Session) recordFailure(err *error, operation, path string) {
	if *err != nil {
		s.record(err, operation, path, "", time.Now())
	}
}

// usage is what has been done through one File.
type usage struct {
	// path is the one that was opened.
	path          string
	began         time.Time
	read, written atomic.Int64
	edited        atomic.Bool
}

// record gives f one line, when it is released. A File through which no byte went, and that changed none, gets none.
func (f *File) record(err error, aborted bool) {
	u, operation := &f.usage, "ReadFile"
	if f.session.fs.access == nil || u.read.Load() == 0 && !u.edited.Load() {
		return
	}
	st := f.node.state()
	if u.edited.Load() {
		if operation = "WriteFile"; err == nil && st.err != nil {
			err = st.err
			f.explain(&err, "write")
		} else if err == nil && aborted && st.dirty {
			err = syscall.ECANCELED
		}
	}
	e := f.session.accessEntry(operation, u.path, u.began, err)
	e.Size, e.BytesIn, e.BytesOut = &st.Size, u.written.Load(), u.read.Load()
	f.session.fs.access.Add(e)
}
