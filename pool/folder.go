package pool

import (
	"errors"
	"fmt"
	"path"
	"slices"

	"torpor/internal/disk"
)

// Stripes take a folder in runs, so that files which were written together share
// its blocks, and a reclaim writes to one. The folders are few enough to stay cached.
const (
	folderRun = 1024
	folders   = 256
)

func folderName(stripe uint64) string { return fmt.Sprintf("%02x", stripe/folderRun%folders) }

func isFolderName(name string) bool {
	return len(name) == 2 && all([]byte(name), func(c byte) bool { return '0' <= c && c <= '9' || 'a' <= c && c <= 'f' })
}

// listFiles returns the sorted paths of what is in top and its folders, and the directories
// that it read. It goes on past a folder that cannot be read.
func listFiles(dir disk.FS, top string) (files, dirs []string, err error) {
	names, err := dir.List(top)
	if err != nil {
		return nil, nil, err
	}
	dirs = []string{top}
	for _, name := range names {
		full := top + "/" + name
		if !isFolderName(name) {
			files = append(files, full)
			continue
		}
		inside, listErr := dir.List(full)
		for _, name := range inside {
			files = append(files, full+"/"+name)
		}
		dirs, err = append(dirs, full), errors.Join(err, listErr)
	}
	slices.Sort(files)
	return files, dirs, err
}

// makeFolder comes before a file is created. It syncs a folder that exists too, which a killed process may have made.
func (p *Pool) makeFolder(m *member, dir disk.FS, file string) error {
	if _, staging := dir.(*visitor); staging {
		return nil // The visit that brings the file makes its folder, which saves a spin-up.
	}
	folder := path.Dir(file)
	var made bool
	if p.locked(func() { made = m.folder == folder }); made || path.Dir(folder) != m.dir() {
		return nil
	}
	if err := dir.Mkdir(folder); err != nil {
		return err
	}
	if err := dir.SyncDir(m.dir()); err != nil {
		return err
	}
	p.locked(func() { m.folder = folder })
	return nil
}

// forgetFolder is for a disk that has lost a file or failed a write, and so may lack the folder too.
func (p *Pool) forgetFolder(m *member) { p.locked(func() { m.folder = "" }) }
