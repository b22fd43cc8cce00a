package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"torpor/internal/disk"
)

// A Directory is a tree of files, and how to read it.
type Directory struct {
	Path           string
	FollowSymlinks bool
	// Disks are the pool's own directories. One is entered only if Path is on it, since that wakes it.
	Disks []string
	// IsOwn tells the server's own files and directories, by a path without links. If it is nil, all on Disks are.
	IsOwn func(path string) bool
	// Moving says that the files are to be moved, so that a directory without any is done.
	Moving bool
}

var errOwnFile = errors.New("it is one of the Torpor pool's own files, which are not objects: name a directory of yours")

var errPoolDisk = errors.New(`it is a disk of a Torpor pool, whose files are not objects: import from that pool's server, or use "torpor salvage"`)

// Job copies the directory to to, which is BUCKET[/PREFIX], or if that is empty to the bucket of its own name.
func (d Directory) Job(to string) (Job, error) {
	tree, err := d.open()
	if err != nil {
		return Job{}, err
	}
	if tree.isEmpty() && !d.Moving {
		return Job{}, fmt.Errorf("%s is empty: is it mounted?", d.Path)
	}
	absolute, err := filepath.Abs(d.Path)
	return newJob(tree, cmp.Or(to, filepath.Base(absolute))), err
}

// A tree is a Directory whose paths are absolute and free of links.
type tree struct {
	Directory
	// top is the directory that the user named, which Path is or is in. home is the pool's disk that top is on, if any.
	top, home string
	// mounts has the type of each mounted filesystem, by its mount point.
	mounts map[string]string
}

func (t *tree) asTree() *tree { return t }

func (d Directory) open() (*tree, error) {
	t := &tree{Directory: d}
	t.Disks = slices.Clone(d.Disks)
	for _, dir := range d.Disks {
		if resolved, err := resolve(dir); err == nil {
			t.Disks = append(t.Disks, resolved)
		}
	}
	var err error
	if t.Path, err = resolve(d.Path); err != nil {
		return nil, fmt.Errorf("%w: name a directory, or with --endpoint a bucket of another store", err)
	}
	if t.top = t.Path; t.IsOwn != nil {
		t.home = t.diskOf(t.Path)
	}
	if err = t.checkRoot(); err == nil && d.Moving {
		err = t.checkMovable()
	}
	if err != nil {
		return nil, fmt.Errorf("can't import %s: %w", d.Path, err)
	}
	return t, nil
}

func resolve(path string) (string, error) {
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return "", err
	}
	if filepath.IsAbs(resolved) {
		return resolved, nil
	}
	// The working directory may have been reached through a link.
	absolute, err := filepath.Abs(resolved)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(absolute)
}

func (t *tree) String() string { return strings.TrimSuffix(t.Path, "/") + "/" }

func (t *tree) checkRoot() error {
	info, err := t.look(t.Path)
	if err == nil && !info.IsDir() {
		return errors.New("it is no directory: import the one that holds it into a bucket")
	}
	return err
}

func (t *tree) survey(context.Context) (warnings []string, _ []tag, err error) {
	warnings = []string{"Files have no checksums of their own: they are checked only for changes while they are read. ACLs are not copied."}
	if t.Moving {
		warnings = nil // A move compares the bytes, and warns of an ACL where it meets one.
	}
	if err := t.checkRoot(); err != nil {
		return nil, nil, err
	}
	if t.isEmpty() {
		warnings = append(warnings, fmt.Sprintf("%s is empty: is it mounted?", t.Path))
	}
	for dir := t.Path; dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Lstat(filepath.Join(dir, ".minio.sys")); err == nil {
			warnings = append(warnings, fmt.Sprintf("%s is a drive of MinIO's, whose files may not be its objects. Start MinIO and import with --endpoint.", dir))
		}
	}
	return warnings, nil, nil
}

// isEmpty is false of a directory that can't be read, which the listing reports.
func (t *tree) isEmpty() bool {
	dir, err := os.Open(t.Path)
	if err != nil {
		return false
	}
	defer dir.Close()
	_, err = dir.Readdirnames(1)
	return errors.Is(err, io.EOF)
}

func (t *tree) probe(context.Context) error {
	_, err := os.Lstat(t.Path)
	return err
}

// look returns the regular file, the link or the directory at path, or else why it is left out.
func (t *tree) look(path string) (fs.FileInfo, error) {
	if err := t.checkReach(path); err != nil {
		return nil, err
	}
	info, err := os.Lstat(path)
	if err == nil && t.FollowSymlinks {
		if path, err = filepath.EvalSymlinks(path); err == nil {
			err = t.checkReach(path)
		}
		if err == nil {
			info, err = os.Lstat(path)
		}
	}
	switch {
	case err != nil:
		return nil, err
	case info.Mode()&fs.ModeSymlink != 0:
	case info.IsDir():
		if _, err := os.Lstat(filepath.Join(path, disk.LabelFile)); err == nil && path != t.home {
			return nil, errPoolDisk
		}
	case !info.Mode().IsRegular():
		return nil, errors.New("it is a socket, a pipe or a device, which S3 lacks")
	}
	return info, nil
}

// checkReach says, without touching path, why it is not to be entered.
func (t *tree) checkReach(path string) error {
	switch on := t.diskOf(path); {
	case on != t.home && on != "":
		return errors.New("it is on a disk of this Torpor pool, which is not entered: if that disk has files of yours, import it by itself")
	case t.isPools(path):
		return errOwnFile
	case t.Moving && t.mounts[path] == torporMount:
		return errTorporMount
	case t.Moving && t.mounts[path] != "" && path != t.Path:
		return errors.New("another filesystem is mounted there: move that by itself")
	}
	return nil
}

// diskOf returns the pool's disk that path is on, or nothing.
func (t *tree) diskOf(path string) string {
	for _, dir := range t.Disks {
		if path == dir || strings.HasPrefix(path, dir+"/") {
			return dir
		}
	}
	return ""
}

// isPools reports whether path is among Torpor's own files on the disk that is being imported.
func (t *tree) isPools(path string) bool {
	inside, ok := strings.CutPrefix(path, t.home+"/")
	name, _, _ := strings.Cut(inside, "/")
	return t.home != "" && ok && t.IsOwn(filepath.Join(t.home, name))
}

// isFilesystems reports whether path is what the filesystem keeps for itself at the top of a disk.
func (t *tree) isFilesystems(path string) bool {
	return filepath.Dir(path) == t.top && slices.Contains([]string{"lost+found", "aquota.user", "aquota.group"}, filepath.Base(path))
}

// list never fails for a passing cause, so it always starts from the beginning.
func (t *tree) list(_ context.Context, _ string, found func(entry) error) error {
	return t.walk("", nil, found)
}

// walk finds what is at key and below it. A directory is an entry itself, as a folder marker. For a move it is
// two: one that is copied before any deletion changes its time, and one after all that is in it.
func (t *tree) walk(key string, parents []fs.FileInfo, found func(entry) error) error {
	info, err := t.look(t.pathOf(key))
	switch {
	case err != nil:
		return found(entry{key: key, problem: explain(err)})
	case !info.IsDir():
		return found(fileEntry(key, info))
	case slices.ContainsFunc(parents, func(parent fs.FileInfo) bool { return os.SameFile(parent, info) }):
		return found(entry{key: key, problem: errors.New("it leads back to a directory that holds it: remove the link")})
	case key != "":
		key += "/"
	}
	dir, err := t.openPath(t.pathOf(key))
	if err != nil {
		return found(entry{key: key, problem: explain(err)})
	}
	defer dir.Close()
	if t.Moving && key != "" {
		if err := found(fileEntry(key, info)); err != nil {
			return err
		}
	}
	for empty := true; ; empty = false {
		names, readErr := dir.Readdirnames(1024)
		slices.Sort(names)
		for _, name := range names {
			if path := t.pathOf(key + name); t.isPools(path) || t.isFilesystems(path) {
				continue
			}
			if err := t.walk(key+name, append(parents, info), found); err != nil {
				return err
			}
		}
		switch {
		case readErr == nil:
		case !errors.Is(readErr, io.EOF):
			return found(entry{key: key, problem: explain(readErr)})
		case key != "":
			e := fileEntry(key, info)
			e.hasFiles, e.closes = !empty, t.Moving
			return found(e)
		default:
			return nil
		}
	}
}

func (t *tree) pathOf(key string) string { return filepath.Join(t.Path, key) }

func explain(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w: run the import as a user who may read it", err)
	}
	return err
}
