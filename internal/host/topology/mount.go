package topology

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// maxSymlinks is the kernel's own limit for one path.
const maxSymlinks = 40

// mount is one line of mountinfo; see proc_pid_mountinfo(5).
type mount struct {
	id, parent string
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
	text, err := os.ReadFile(m.path("proc/self/mountinfo"))
	if err != nil {
		return nil, err
	}
	return parseMounts(string(text))
}

// unescaper restores the characters that the kernel writes in octal.
func unescaper() *strings.Replacer {
	return strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`, `\043`, "#")
}

func parseMounts(text string) (mountTable, error) {
	unescape := unescaper()
	var table mountTable
	ids := map[string]bool{}
	for line := range strings.Lines(text) {
		before, after, _ := strings.Cut(line, " - ")
		head, tail := strings.Split(before, " "), strings.Split(after, " ")
		if len(head) < 6 || len(tail) < 3 {
			return nil, fmt.Errorf("/proc/self/mountinfo has a malformed line: %s", strconv.Quote(line))
		}
		ids[head[0]] = true
		table = append(table, mount{
			id: head[0], parent: head[1], device: head[2],
			point: unescape.Replace(head[4]), source: unescape.Replace(tail[1]),
			fsType: tail[0], options: head[5] + "," + strings.TrimSpace(tail[2]),
		})
	}
	// The zero mount stands for whatever lies outside this process's view.
	for i, m := range table {
		if m.parent == m.id || !ids[m.parent] {
			table[i].parent = ""
		}
	}
	return table, nil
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
