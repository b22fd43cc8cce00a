package files

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"torpor/internal/fault"
	"torpor/internal/objects"
)

var errRewritten = errors.New("the file was written while it was being moved, so it stays: move it again")

// errnos is searched in order, so the kinds come last.
var errnos = []struct {
	cause error
	errno syscall.Errno
}{
	{errRewritten, syscall.ESTALE},
	{objects.ErrNoSuchSnapshot, syscall.ESTALE},
	{objects.ErrExists, syscall.EEXIST},
	{objects.ErrIsFolder, syscall.EISDIR},
	{objects.ErrNotFolder, syscall.ENOTDIR},
	{objects.ErrNotEmpty, syscall.ENOTEMPTY},
	{objects.ErrQuota, syscall.EDQUOT},
	{objects.ErrLocked, syscall.EPERM},
	{objects.ErrKeyTooLong, syscall.ENAMETOOLONG},
	{objects.ErrTargetTooLong, syscall.ENAMETOOLONG},
	{objects.ErrFileTooLarge, syscall.EFBIG},
	{objects.ErrTooFragmented, syscall.EFBIG},
	{objects.ErrXattrsTooLarge, syscall.ENOSPC},
	{objects.ErrCustomerKeyNeeded, syscall.EACCES},
	{objects.ErrNoMasterKey, syscall.ENOKEY},
	{objects.ErrWrongMasterKey, syscall.ENOKEY},
	{objects.ErrNoSuchKey, syscall.ENOENT},
	{context.Canceled, syscall.EINTR},
	{fault.NotFound, syscall.ENOENT},
	{fault.Denied, syscall.EACCES},
	{fault.Full, syscall.ENOSPC},
	{fault.Invalid, syscall.EINVAL},
}

// Errno returns the number for an error of this package, and 0 for nil.
func Errno(err error) syscall.Errno {
	if errno, ok := errors.AsType[syscall.Errno](err); ok || err == nil {
		return errno
	}
	return syscall.EIO
}

// A failure is an error from below with its number. The number comes first, since the cause may hold a disk's own.
type failure struct {
	errno syscall.Errno
	error
}

func (f failure) Unwrap() []error { return []error{f.errno, f.error} }

// explain gives an error its number, as it leaves the package. A bare number is the package's own, and stays as it is.
func (s Session) explain(err *error, op, path string) {
	switch (*err).(type) { //nolint:errorlint // only the outermost error is the package's own
	case nil, syscall.Errno, failure:
		return
	}
	errno := syscall.EIO
	for _, row := range errnos {
		if errors.Is(*err, row.cause) {
			errno = row.errno
			break
		}
	}
	if errno == syscall.EIO {
		// A number is all that the program gets.
		s.fs.log.Error("a file operation failed", "operation", op, "path", path, "user", s.who.User, "error", *err)
	}
	*err = failure{errno, &fs.PathError{Op: op, Path: path, Err: *err}}
}

// refusal is a number with a reason, for a door that can show one.
func refusal(errno syscall.Errno, format string, args ...any) error {
	return failure{errno, fmt.Errorf(format, args...)}
}
