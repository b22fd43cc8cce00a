package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// LooseFiles is the Bucket that All gives the files which lie beside the folders. No folder's name has a slash.
const LooseFiles = "/"

// All returns a job for each directory in this one, and one for all its files. The caller chooses the buckets: each
// job's Bucket is its directory's name or LooseFiles, or is empty if the job can only report why it is left out.
func (d Directory) All() (jobs []Job, err error) {
	top, err := d.open()
	if err != nil {
		return nil, err
	}
	children, err := os.ReadDir(top.Path)
	if err != nil {
		return nil, explain(err)
	}
	loose := looseFiles{tree: top}
	for _, child := range children {
		sub := *top
		if sub.Path = top.pathOf(child.Name()); top.isPools(sub.Path) || top.isFilesystems(sub.Path) || top.isHousekeeping(child) {
			continue
		}
		if info, err := sub.look(sub.Path); err != nil {
			jobs = append(jobs, Job{From: &sub})
		} else if info.IsDir() {
			jobs = append(jobs, Job{From: &sub, Bucket: child.Name()})
		} else {
			loose.names = append(loose.names, child.Name())
		}
	}
	if len(loose.names) > 0 {
		jobs = append(jobs, Job{From: loose, Bucket: LooseFiles})
	}
	if len(jobs) == 0 && !d.Moving {
		return nil, errors.Join(fmt.Errorf("%s has nothing to import: is it mounted?", d.Path), top.lostAndFound(), top.housekeeping())
	}
	return jobs, nil
}

// housekeepingDirs are what Windows, macOS, Linux and makers of NASes put at the top of a disk: bins, indexes and snapshots.
var housekeepingDirs = []string{
	"$recycle.bin", "system volume information",
	".documentrevisions-v100", ".fseventsd", ".spotlight-v100", ".temporaryitems", ".trashes",
	".trash", ".recycle", ".recycle.bin", ".snapshots", ".zfs", "#recycle", "#snapshot", "@recycle", "@recently-snapshot",
}

// isHousekeeping reports whether a child of the tree is a system's own folder, which nobody wants as a share.
func (t *tree) isHousekeeping(child fs.DirEntry) bool {
	name := strings.ToLower(child.Name())
	if !child.IsDir() {
		return false
	} else if slices.Contains(housekeepingDirs, name) || strings.HasPrefix(name, ".trash-") {
		return true
	} else if !strings.HasPrefix(name, "@") {
		return false
	}
	// Synology's own all start so. Elsewhere that is a btrfs subvolume, with its owner's files.
	_, err := os.Lstat(t.pathOf("@eaDir"))
	return err == nil
}

// housekeeping names those of the system's folders that are not empty.
func (t *tree) housekeeping() error {
	children, _ := os.ReadDir(t.Path) // All reports that.
	var names []string
	for _, child := range children {
		if t.isHousekeeping(child) && !(&tree{Directory: Directory{Path: t.pathOf(child.Name())}}).isEmpty() {
			names = append(names, child.Name())
		}
	}
	if len(names) == 0 {
		return nil
	}
	return fmt.Errorf("These folders of the old system's own are skipped, and stay in %s: %s. To keep one, import it by itself.", t.Path, strings.Join(names, ", "))
}

// looseFiles are some names at the top of a tree.
type looseFiles struct {
	*tree
	names []string
}

func (l looseFiles) list(_ context.Context, _ string, found func(entry) error) error {
	for _, name := range l.names {
		if err := l.walk(name, nil, found); err != nil {
			return err
		}
	}
	return nil
}

// Folders names the directories in this one that an import would enter, in no order. It looks into none, and stops after limit.
func (d Directory) Folders(limit int) (names []string, err error) {
	top, err := d.open()
	if err != nil {
		return nil, err
	}
	dir, err := top.openPath(top.Path)
	if err != nil {
		return nil, explain(err)
	}
	defer dir.Close()
	for len(names) < limit {
		children, err := dir.ReadDir(limit - len(names))
		for _, child := range children {
			if path := top.pathOf(child.Name()); child.IsDir() && !top.isPools(path) && !top.isFilesystems(path) {
				names = append(names, child.Name())
			}
		}
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return names, nil
}

// Omissions warns of what an import skips, if that may hold files of the owner's. all says that the jobs are those of All.
func (d Directory) Omissions(all bool) (warnings []string) {
	top, err := d.open()
	if err != nil {
		return nil
	}
	if err := top.lostAndFound(); err != nil {
		warnings = append(warnings, err.Error())
	}
	if !all {
		return warnings
	}
	if err := top.housekeeping(); err != nil {
		warnings = append(warnings, err.Error())
	}
	return warnings
}

func (t *tree) lostAndFound() error {
	path := filepath.Join(t.Path, "lost+found")
	if info, err := os.Lstat(path); err != nil || (info.IsDir() && (&tree{Directory: Directory{Path: path}}).isEmpty()) {
		return nil
	} else if _, err := os.Lstat(path + "/."); errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%s is skipped. Only root can see whether a repair of the filesystem has left files in it.", path)
	}
	return fmt.Errorf("%s is skipped, and is not empty. A repair of the filesystem has left files there: to keep them, import that folder by itself.", path)
}
