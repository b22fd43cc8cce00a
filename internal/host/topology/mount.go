package topology

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// maxSymlinks is the kernel's own limit for one path.
const maxSymlinks = 40

// mount is one line of mountinfo; see proc_pid_mountinfo(5).
type mount struct {
	id, parent int    // from 1: the zero mount stands for whatever lies outside this process's view
	device     string // "major:minor"; equal for all mounts of one filesystem
	point      string
	source     string
	fsType     string
	options    string // the mount's and then the filesystem's, with commas between
}

type mountTable []mount

// AlwaysOn reports whether path can be looked at without touching any
// filesystem but the root's and those of the hot directories. It touches no
// other itself. The directory of a disk that did not mount lies on its
// parent's filesystem, and is judged as that is. In doubt the answer is false.
func AlwaysOn(path string, hot []string) bool {
	table, err := Machine{}.mounts()
	if err != nil {
		return false
	}
	awake, err := table.alwaysOn(hot)
	if err != nil {
		return false
	}
	_, stayed, err := table.locate(path, oneOf(awake))
	return err == nil && stayed
}

func (m Machine) mounts() (mountTable, error) {
	f, err := os.Open(m.path("proc/self/mountinfo"))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	// prometheus/procfs would refuse the whole table for one mount with very long options, or a space in them.
	infos, err := mountinfo.GetMountsFromReader(f, nil)
	ids := map[int]bool{}
	for _, i := range infos {
		ids[i.ID] = true
	}
	table := make(mountTable, len(infos))
	for n, i := range infos {
		table[n] = mount{
			id: i.ID + 1, device: fmt.Sprintf("%d:%d", i.Major, i.Minor),
			point: i.Mountpoint, source: i.Source, fsType: i.FSType, options: i.Options + "," + i.VFSOptions,
		}
		if i.Parent != i.ID && ids[i.Parent] {
			table[n].parent = i.Parent + 1
		}
	}
	return table, err
}

// enter returns the mount that shows at path, which is reached through m.
// Following parents skips the mounts that a later one hides.
func (t mountTable) enter(m mount, path string) mount {
	for range t {
		i := slices.IndexFunc(t, func(c mount) bool { return c.parent == m.id && c.point == path })
		if i < 0 {
			break
		}
		m = t[i]
	}
	return m
}

// alwaysOn returns the mounts of the root and of the hot directories.
func (t mountTable) alwaysOn(hot []string) ([]mount, error) {
	var awake []mount
	for _, path := range append([]string{"/"}, hot...) {
		m, _, err := t.locate(path, func(mount) bool { return true })
		if err != nil {
			return nil, err
		}
		awake = append(awake, m)
	}
	return awake, nil
}

// oneOf returns a test for being on the same filesystem as one of mounts.
func oneOf(mounts []mount) func(mount) bool {
	return func(m mount) bool {
		return slices.ContainsFunc(mounts, func(o mount) bool { return o.device == m.device })
	}
}

// locate returns the mount that holds path. It follows symbolic links as long
// as mayTouch allows each filesystem on the way, and goes by names alone from
// the first that it does not; stayed reports that there was no such one.
func (t mountTable) locate(path string, mayTouch func(mount) bool) (found mount, stayed bool, err error) {
	full := filepath.Clean(path)
	if !filepath.IsAbs(full) {
		// os.Getwd would stat the directory.
		cwd, err := unix.Getwd()
		if err != nil {
			return mount{}, false, os.NewSyscallError("getcwd", err)
		}
		full = filepath.Join(cwd, full)
	}
	at, rest, links := "/", strings.Split(full, "/"), 0
	trail := []mount{t.enter(mount{}, "/")} // the mount at each level of at
	stayed = true
	for len(rest) > 0 {
		name := rest[0]
		rest = rest[1:]
		if name == "" || name == "." {
			continue
		}
		if name == ".." {
			at, trail = filepath.Dir(at), trail[:max(len(trail)-1, 1)]
			continue
		}
		next := filepath.Join(at, name)
		m := t.enter(trail[len(trail)-1], next)
		stayed = stayed && mayTouch(m)
		target := ""
		if stayed {
			// A name that cannot be read as a link cannot be followed as one.
			target, _ = os.Readlink(next)
		}
		if target == "" {
			at, trail = next, append(trail, m)
			continue
		}
		if links++; links > maxSymlinks {
			return mount{}, false, &os.PathError{Op: "resolve", Path: path, Err: unix.ELOOP}
		}
		if filepath.IsAbs(target) {
			at, trail = "/", trail[:1]
		}
		rest = append(strings.Split(target, "/"), rest...)
	}
	return trail[len(trail)-1], stayed, nil
}
