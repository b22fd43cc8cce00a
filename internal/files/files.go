// Package files presents shares as a tree of files, for the mount and WebDAV.
//
// A path is "share/folder/name", with no slash at either end, and "" is the folder that holds the shares.
// Every error wraps a syscall.Errno, which Errno returns, and keeps the fault that caused it.
//
// The package remembers only the files that are open. All else is asked of the store each time.
package files

import (
	"context"
	"log/slog"
	"time"

	"torpor/internal/monitor/accesslog"
	"torpor/internal/objects"
)

// An FS is what the file doors share. It is safe for concurrent use.
type FS struct {
	service *objects.Service
	log     *slog.Logger
	access  *accesslog.Log
	started time.Time
	open    table
	locks   pathLocks
}

// New returns the files of service's shares.
func New(service *objects.Service, log *slog.Logger) *FS {
	return &FS{service: service, log: log, started: time.Now()}
}

// A Session acts for one caller. It is cheap to make, and safe for concurrent use.
type Session struct {
	fs    *FS
	who   objects.Principal
	apart bool
	dated bool
}

// As begins a session. Sessions see each other's uncommitted edits, as the programs on one machine do.
func (fs *FS) As(p objects.Principal) Session { return Session{fs: fs, who: p} }

// Apart returns a session that sees only what is committed, as S3 does. Its Files are all Private.
func (s Session) Apart() Session {
	s.apart = true
	return s
}

func (s Session) objects() *objects.Session { return s.fs.service.As(s.who) }

func (s Session) store() objects.Files { return s.objects().Files() }

// Space is a share's room in bytes: its quota's if it has one, and otherwise the pool's.
type Space = objects.Space

// Space describes the share that holds path, or the pool for "".
func (s Session) Space(path string) (space Space, err error) {
	defer s.explain(&err, "statfs", path)
	p, err := s.resolve(path)
	if err != nil {
		return space, err
	}
	return s.store().Space(p.share)
}

// MayWrite decides whether the caller may write path, which need not exist.
func (s Session) MayWrite(path string) (err error) {
	defer s.recordFailure(&err, "MayWrite", path)
	defer s.explain(&err, "access", path)
	p, err := s.resolveWriting(path)
	switch {
	case err != nil:
		return err
	case p.share == "":
		return errTopFolder
	case !p.writable:
		return readOnly(shareOf(path))
	case p.key == "":
		return nil
	}
	return s.store().MayWrite(p.share, p.key)
}

// Sync makes every change of names and attributes durable: fsync of a folder.
func (s Session) Sync(context.Context) (err error) {
	defer s.explain(&err, "sync", "")
	return s.store().Sync()
}
