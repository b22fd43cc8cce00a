package server

import (
	"fmt"
	"io"
	"os"

	"github.com/DeRuina/timberjack"
)

const (
	accessLogMiB     = 32
	accessLogBackups = 3
)

// openAccessLog returns a log that rotates itself. It makes no directory: one that is absent may be a disk that did not mount.
func openAccessLog(path string) (io.WriteCloser, error) {
	const remedy = "[s3] access_log must name a file in a directory that the server's user can write"
	// A rotation would rename a link or a device.
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file: %s", path, remedy)
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, remedy)
	}
	defer f.Close()
	if err := f.Chmod(0o600); err != nil {
		return nil, fmt.Errorf("%w: the server's user must own the access log", err)
	}
	return &timberjack.Logger{Filename: path, MaxSize: accessLogMiB, MaxBackups: accessLogBackups, FileMode: 0o600}, nil
}
