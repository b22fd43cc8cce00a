// Package disk is all of Torpor's file I/O but the index's: one interface over
// a disk's directory, the label that identifies it, and the checksummed file
// container that the layers above store in it.
package disk

import "io"

// FS is the directory of one disk. Names are slash-separated and relative to
// it; "." is the directory itself. An absent file is fs.ErrNotExist.
//
// Nothing is durable until it is synced: a file's bytes by File.Sync, and its
// creation, renaming or removal by SyncDir on the directory that holds it.
type FS interface {
	// Path is the directory as the user wrote it in the config. It does no I/O.
	Path() string
	// Create makes a new, empty file that only its owner can read. It fails
	// with fs.ErrExist if the name is taken.
	Create(name string) (File, error)
	// Open opens a file for reading, leaving its access time alone. An open
	// file stays readable after it is removed or replaced.
	Open(name string) (File, error)
	// Rename replaces newName atomically. Both names are in one directory.
	Rename(oldName, newName string) error
	Remove(name string) error
	// RemoveAll removes a file or a tree. An absent one is no error.
	RemoveAll(name string) error
	// Mkdir makes one directory, unless it exists. It never makes a parent, so
	// that nothing appears under the mount point of a disk that did not mount.
	Mkdir(name string) error
	// List returns the sorted names in a directory.
	List(dir string) ([]string, error)
	SyncDir(dir string) error
	// SyncAll writes out everything that the filesystem has cached.
	SyncAll() error
	Space() (Space, error)
	// Lock claims the disk until the result is closed or the process ends. It
	// fails with ErrLocked if the disk is claimed already. It writes nothing.
	Lock() (io.Closer, error)
}

// File is an open file. Write appends. ReadAt may run beside any other call.
type File interface {
	io.ReaderAt
	io.Writer
	io.Closer
	// Sync makes the bytes written so far durable. After a failure they may
	// still read back and yet never reach the disk, whatever a later Sync says.
	Sync() error
	Size() (int64, error)
}

// Space describes the filesystem that holds a disk's directory.
type Space struct {
	Total int64
	// Free is what an unprivileged process may still write.
	Free int64
	// Device is equal for directories that share a filesystem.
	Device uint64
}
