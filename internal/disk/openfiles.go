package disk

import (
	"sync"
	"time"
)

const (
	// keepOpenTime is short, so that a disk can be unmounted, and a file that someone else removed is soon missed.
	keepOpenTime = time.Second
	maxOpenFiles = 256
)

// OpenFiles lets reads that follow each other closely share a descriptor, since opening
// a file costs more than reading a page of it. It is for files whose bytes never change.
// The zero value is ready, and nil keeps no file open.
type OpenFiles struct {
	mu    sync.Mutex
	files map[fileKey]*sharedFile
}

type fileKey struct{ disk, name string }

type sharedFile struct {
	File
	key    fileKey
	expiry *time.Timer
	// users counts the readers, and the place in OpenFiles.files.
	users int
}

// Read calls read with the open file. If that fails on a file that was open
// already, it is called once more, since the file may have been repaired.
func (o *OpenFiles) Read(d FS, name string, read func(File) error) error {
	key := fileKey{d.Path(), name}
	if f := o.find(key); f != nil {
		err := read(f.File)
		if o.release(f); err == nil {
			return nil
		}
		o.drop(f)
	}
	file, err := d.Open(name)
	if err != nil {
		return err
	}
	if err = read(file); err != nil || !o.keep(key, file) {
		_ = file.Close() // It was only read.
	}
	return err
}

// Forget closes a file once its readers are done, so that removing it frees its space.
func (o *OpenFiles) Forget(d FS, name string) {
	if f := o.find(fileKey{d.Path(), name}); f != nil {
		o.drop(f)
		o.release(f)
	}
}

// Close forgets every file.
func (o *OpenFiles) Close() {
	if o == nil {
		return
	}
	var all []*sharedFile
	o.mu.Lock()
	for _, f := range o.files {
		all = append(all, f)
	}
	o.mu.Unlock()
	for _, f := range all {
		o.drop(f)
	}
}

func (o *OpenFiles) find(key fileKey) *sharedFile {
	if o == nil {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	f := o.files[key]
	if f != nil {
		f.users++
	}
	return f
}

func (o *OpenFiles) keep(key fileKey, file File) bool {
	if o == nil {
		return false
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.files) >= maxOpenFiles || o.files[key] != nil {
		return false
	}
	if o.files == nil {
		o.files = map[fileKey]*sharedFile{}
	}
	f := &sharedFile{File: file, key: key, users: 1}
	f.expiry = time.AfterFunc(keepOpenTime, func() { o.drop(f) })
	o.files[key] = f
	return true
}

// drop keeps new readers from a file.
func (o *OpenFiles) drop(f *sharedFile) {
	o.mu.Lock()
	kept := o.files[f.key] == f
	if kept {
		delete(o.files, f.key)
		f.expiry.Stop()
	}
	o.mu.Unlock()
	if kept {
		o.release(f)
	}
}

func (o *OpenFiles) release(f *sharedFile) {
	o.mu.Lock()
	f.users--
	unused := f.users == 0
	o.mu.Unlock()
	if unused {
		_ = f.Close() // It was only read.
	}
}
