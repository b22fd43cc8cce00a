package config

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"torpor/pool"
)

// Layout is what a first config is made from. Relative paths start from the working directory.
type Layout struct {
	// Each item is a path, or several joined by commas.
	Hot, Data, Parity []string
	// Listen and Console are the defaults if empty.
	Listen, Console string
	// HTTPS has the server make a certificate.
	HTTPS bool
	Files Files
	// JournalSize and CacheSize are whole MiB, or 0 to have them sized from the disks.
	JournalSize, CacheSize int64
}

const newConfig = `# Torpor's config. "torpor disk" keeps the lists of disks current.

listen  = %s   # S3
console = %s   # the console, the admin API, /metrics and /healthz

# Hot disks are always on. They hold the journal, which takes every write,
# and the cache.
[hot]
disks = %s
%s
# Cold disks sleep. As many of a gear's disks may die as it has parity disks.
%s
[power]
driver       = "auto"   # auto | ata | scsi | command | simulated | none
idle_timeout = "auto"   # or a duration such as "10m"
`

// New drafts a config with one gear, to be kept at path.
func New(path string, l Layout) (*Draft, error) {
	l.Hot, l.Data, l.Parity = splitLists(l.Hot), splitLists(l.Data), splitLists(l.Parity)
	switch {
	case len(l.Hot) == 0:
		return nil, errors.New("there is no hot disk: name the disks that are always on, such as --hot /mnt/ssd1,/mnt/ssd2")
	case len(l.Data) == 0 || len(l.Data) > maxDataDisks:
		return nil, fmt.Errorf("there are %d data disks: name 1 to %d, such as --data /mnt/d1,/mnt/d2", len(l.Data), maxDataDisks)
	case len(l.Parity) == 0 || len(l.Parity) > maxParityDisks:
		return nil, fmt.Errorf("there are %d parity disks: name 1 to %d, such as --parity /mnt/p1,/mnt/p2", len(l.Parity), maxParityDisks)
	}
	return NewOf(path, l.Hot, []pool.GearPaths{{Data: l.Data, Parity: l.Parity}}, l)
}

// NewOf drafts a config with these disks, and l's other settings.
func NewOf(path string, hot []string, gears []pool.GearPaths, l Layout) (*Draft, error) {
	listen, console, err := l.addresses()
	if err != nil {
		return nil, err
	}
	var disks newDisks
	hotList := disks.list(hot)
	var tables []string
	for _, gear := range gears {
		tables = append(tables, fmt.Sprintf("[[gear]]\ndata   = %s\nparity = %s\n", disks.list(gear.Data), disks.list(gear.Parity)))
	}
	if disks.err != nil {
		return nil, disks.err
	}
	text := fmt.Appendf(nil, newConfig, strconv.Quote(listen), strconv.Quote(console), hotList, l.hotSizes(), strings.Join(tables, "\n"))
	text = append(text, l.Files.table()...)
	if l.HTTPS {
		text = append(text, "\n[tls]\ngenerate = true\n"...)
	}
	draft, err := newDraft(path, text)
	if err != nil {
		return nil, err
	}
	if cold, ok := DiskOf(draft.Path, draft.Cold()); ok {
		return nil, fmt.Errorf("the config would lie on the cold disk %s, which every command would then wake: choose another place with --config", cold)
	}
	return draft, nil
}

func (l Layout) hotSizes() (lines string) {
	spell := func(key string, size int64) {
		if size > 0 {
			lines += fmt.Sprintf("%s = \"%dMiB\"\n", key, size>>20)
		}
	}
	spell("journal_size", l.JournalSize)
	spell("cache_size", l.CacheSize)
	return lines
}

// table spells f in TOML.
func (f Files) table() (text string) {
	for _, door := range [][2]string{{"mount ", f.Mount}, {"smb   ", f.SMB}, {"webdav", f.WebDAV}} {
		if door[1] != "" {
			text = cmp.Or(text, "\n[files]\n") + door[0] + " = " + strconv.Quote(door[1]) + "\n"
		}
	}
	return text
}

// Paths returns the absolute paths of l's hot disks and of its others, with more among those.
func (l Layout) Paths(more []string) (hot, others []string, err error) {
	var disks newDisks
	hot, others = disks.add(splitLists(l.Hot)), disks.add(splitLists(slices.Concat(l.Data, l.Parity, more)))
	return hot, others, disks.err
}

// newDisks keeps the disks of a new config apart, and remembers the first that is not.
type newDisks struct {
	paths []string
	err   error
}

func (d *newDisks) add(names []string) (paths []string) {
	for _, name := range names {
		path, err := newDisk(name, d.paths)
		d.paths, d.err, paths = append(d.paths, path), cmp.Or(d.err, err), append(paths, path)
	}
	return paths
}

// list adds disks, and spells them in TOML.
func (d *newDisks) list(names []string) string {
	quoted := d.add(names)
	for i, path := range quoted {
		quoted[i] = strconv.Quote(path)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

func splitLists(lists []string) (names []string) {
	for _, list := range lists {
		names = append(names, strings.Split(list, ",")...)
	}
	return names
}

func (l Layout) addresses() (listen, console string, err error) {
	listen, console = cmp.Or(l.Listen, defaultListen), cmp.Or(l.Console, defaultConsole)
	return listen, console, checkAddresses(listen, console)
}

// newDisk returns the absolute path of a disk that lies apart from the others.
func newDisk(name string, others []string) (string, error) {
	// A space after a comma is harmless, but "a,,b" may be an unset variable.
	if name = strings.TrimSpace(name); name == "" {
		return "", errors.New("a list of disks has an empty name: join the paths with single commas")
	}
	// A shell expands only the first "~" in a word.
	if name[0] == '~' || name[0] == '$' {
		return "", fmt.Errorf("the path %q was not expanded by the shell: write it in full", name)
	}
	path, err := filepath.Abs(name)
	if err != nil {
		return "", err
	}
	if slices.Contains(others, path) {
		return "", fmt.Errorf("%s is named twice: give each disk a directory of its own", path)
	}
	errs := []error{checkSpelling(path)}
	for _, other := range others {
		errs = append(errs, CheckApart(path, other))
	}
	return path, errors.Join(errs...)
}
