package files_test

import (
	"errors"
	"io"
	"log/slog"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/account"
	"torpor/internal/files"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
)

const (
	share    = "home"
	creating = syscall.O_RDWR | syscall.O_CREAT | syscall.O_TRUNC
)

var plain = files.Initial{Mode: 0o644, UID: 1000, GID: 1000}

// fixture has one share, and the session of a program on the mount.
type fixture struct {
	testing.TB
	files.Session
	box     *testpool.Box
	journal *offload.Journal
	store   *store.Store
	service *objects.Service
	fs      *files.FS
}

func start(t testing.TB) *fixture { return startOn(t, testpool.New(t, testpool.Shape{})) }

func startOn(t testing.TB, box *testpool.Box) *fixture {
	f := &fixture{TB: t, box: box}
	f.journal, _ = box.Start(t)
	f.store = store.New(f.journal)
	log := slog.New(slog.NewTextHandler(t.Output(), nil))
	f.service = objects.New(f.store, account.New(f.store, account.Credential{}, account.Credential{}, log), nil, log)
	f.fs = files.New(f.service, log)
	f.Session = f.fs.As(objects.Principal{Local: true, User: "tester"})
	f.setShare(account.Share{Name: share})
	return f
}

func (f *fixture) setShare(s account.Share) {
	f.Helper()
	f.ok(second(f.service.Users.SetShare(s)))
}

// settle changes the share's settings.
func (f *fixture) settle(change func(*objects.Settings)) {
	f.Helper()
	f.ok(f.store.UpdateBucket(share, func(b *store.Bucket) error {
		change(&b.Settings)
		return nil
	}))
}

func (f *fixture) ok(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) refused(want syscall.Errno, err error) {
	f.Helper()
	if files.Errno(err) != want {
		f.Fatalf("got %v (%v), want %v", files.Errno(err), err, want)
	}
}

func (f *fixture) open(path string, flags int) *files.File {
	f.Helper()
	file, err := f.Open(path, flags, plain)
	f.ok(err)
	f.Cleanup(file.Abort)
	return file
}

func (f *fixture) writeAt(file *files.File, text string, offset int64) {
	f.Helper()
	f.ok(second(file.WriteAt(f.Context(), []byte(text), offset)))
}

func (f *fixture) write(path, text string) {
	f.Helper()
	file := f.open(path, creating)
	f.writeAt(file, text, 0)
	f.ok(file.Close(f.Context()))
}

func (f *fixture) contents(file *files.File) string {
	f.Helper()
	p := make([]byte, f.must(file.Stat()).Size+1)
	n, err := file.ReadAt(f.Context(), p, 0)
	if !errors.Is(err, io.EOF) {
		f.Fatalf("a read past the end gave %v", err)
	}
	return string(p[:n])
}

// expect checks what a file has when it is opened with flags.
func (f *fixture) expect(path string, flags int, want string) {
	f.Helper()
	file := f.open(path, flags)
	defer file.Abort()
	if got := f.contents(file); got != want {
		f.Fatalf("%s has %.40q (%d bytes), want %.40q (%d)", path, got, len(got), want, len(want))
	}
}

func (f *fixture) must(info files.Info, err error) files.Info {
	f.Helper()
	f.ok(err)
	return info
}

// put writes as S3 does.
func (f *fixture) put(key, text string) {
	f.Helper()
	f.ok(second(f.store.PutObject(f.Context(), share, key, store.WriteOptions{}, store.Body{Reader: strings.NewReader(text), Size: int64(len(text))})))
}

func (f *fixture) list(s files.Session, path string) (all []files.Entry) {
	f.Helper()
	for cursor, more := "", true; more; more = cursor != "" {
		page, next, err := s.List(path, cursor)
		f.ok(err)
		all, cursor = append(all, page...), next
	}
	return all
}

func (f *fixture) names(s files.Session, path string) string {
	f.Helper()
	var names []string
	for _, e := range f.list(s, path) {
		names = append(names, e.Cursor)
	}
	return strings.Join(names, " ")
}

func second[T any](_ T, err error) error { return err }
