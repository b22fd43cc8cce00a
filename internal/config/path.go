package config

import (
	"fmt"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf8"
)

// resolve makes the path that v holds clean and absolute.
func (v value) resolve(base, path string) (string, bool) {
	switch {
	case path == "":
		v.fail("%s has an empty path: write its path, or remove it", v.name)
	case path != strings.TrimSpace(path) || strings.ContainsFunc(path, invisible):
		v.fail("the path %+q has a stray space or an invisible character: remove it", path)
	case path[0] == '~' || path[0] == '$':
		v.fail("the path %q is not expanded as in a shell: write it in full", path)
	case filepath.IsAbs(path):
		return filepath.Clean(path), true
	default:
		return filepath.Join(base, path), true
	}
	return path, false
}

// file reads the path of a file that the server uses while the cold disks sleep.
func (v value) file(c *Config, example string) string {
	path, ok := v.text(example)
	if !ok {
		return ""
	}
	if strings.Contains(path, "-----BEGIN") { // It may be a private key, so it is not quoted.
		v.fail("%s holds a file's content: write the file's path, such as %q", v.name, example)
		return ""
	}
	if path, ok = v.resolve(filepath.Dir(c.Path), path); !ok {
		return ""
	}
	if cold, ok := DiskOf(path, c.Cold()); ok {
		v.fail("%s lies on the cold disk %s, which it would keep awake: use a path such as %q", v.name, cold, example)
	}
	return path
}

// DiskOf returns the disk that a clean and absolute path lies in, by name alone.
func DiskOf(path string, disks []string) (string, bool) {
	for _, dir := range disks {
		if path == dir || within(path, dir) {
			return dir, true
		}
	}
	return "", false
}

// CheckApart refuses a new disk's path that overlaps another disk's, by their names alone.
func CheckApart(path, other string) error {
	const remedy = "give each disk a directory of its own"
	switch {
	case path == other:
		return fmt.Errorf("%s is another disk's directory: %s", path, remedy)
	case within(path, other):
		return fmt.Errorf("%s lies inside the disk %s: %s", path, other, remedy)
	case within(other, path):
		return fmt.Errorf("%s contains the disk %s: %s", path, other, remedy)
	}
	return nil
}

func checkSpelling(path string) error {
	if !utf8.ValidString(path) || path != strings.TrimSpace(path) || strings.ContainsFunc(path, invisible) {
		return fmt.Errorf("the path %+q has a stray space or an invisible character: use another mount point", path)
	}
	return nil
}

func within(path, dir string) bool {
	return dir == "/" || len(path) > len(dir) && path[len(dir)] == '/' && path[:len(dir)] == dir
}

func invisible(r rune) bool { return !unicode.IsPrint(r) }
