package doctor

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

const maxFileSize = 4 << 20

// host reads the machine's /proc, /sys, /dev, /run and /etc, none of which is on a cold disk.
type host struct {
	root string
	// unread has the files that exist but could not be read, so that no check passes for want of looking.
	unread []error
}

func (h *host) at(path string) string { return filepath.Join(h.root, path) }

// read returns a file's text, or nothing if it is absent.
func (h *host) read(path string) string {
	text, err := readText(h.at(path))
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		h.unread = append(h.unread, err)
	}
	return text
}

func readText(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(text) > maxFileSize {
		return "", fmt.Errorf("%s is larger than %d bytes", path, maxFileSize)
	}
	return string(text), err
}

// attribute reads a file of one value.
func (h *host) attribute(path ...string) string {
	return strings.TrimSpace(h.read(filepath.Join(path...)))
}

func (h *host) exists(path string) bool {
	_, err := os.Lstat(h.at(path))
	return err == nil
}

func (h *host) list(dir string) []string {
	entries, _ := os.ReadDir(h.at(dir))
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// resolve follows the symbolic links in path, or returns it as it is.
func (h *host) resolve(path string) string {
	target, err := filepath.EvalSymlinks(h.at(path))
	if err != nil {
		return path
	}
	return filepath.Join("/", strings.TrimPrefix(target, h.root))
}

// processes maps the name of each running program to its directory in /proc.
func (h *host) processes() map[string]string {
	running := map[string]string{}
	for _, name := range h.list("/proc") {
		if name[0] < '0' || name[0] > '9' {
			continue
		}
		// A process may end while it is read.
		if comm, err := readText(h.at("/proc/" + name + "/comm")); err == nil {
			running[strings.TrimSpace(comm)] = "/proc/" + name
		}
	}
	return running
}

// sysBlock returns the directory in /sys of a whole drive such as /dev/sdb.
func sysBlock(drive string) string {
	return "/sys/block/" + strings.ReplaceAll(strings.TrimPrefix(drive, "/dev/"), "/", "!")
}

// property finds the line that starts with key, and returns the rest of it.
func property(text, key string) string {
	for line := range strings.Lines(text) {
		if value, ok := strings.CutPrefix(line, key); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func (h *host) masked(unit string) bool {
	target, _ := os.Readlink(h.at("/etc/systemd/system/" + unit))
	return target == os.DevNull
}
