package config

import (
	"bytes"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"torpor/internal/disk"
	"torpor/internal/plaintext"
	"torpor/pool"
)

// A Draft is a config whose settings or lists of disks are being changed, and nothing
// else in its text. It is valid after every change. Paths are clean and absolute.
type Draft struct {
	*Config
	// mark is the byte order mark, if the file is UTF-8 and has one. A draft is saved as UTF-8.
	mark, text source
	doc        *document
}

// Edit starts a draft from the file as it is now.
func Edit(path string) (*Draft, error) {
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	return newDraft(path, text)
}

func newDraft(path string, text []byte) (*Draft, error) {
	cfg, err := Parse(path, text)
	if err != nil {
		return nil, err
	}
	body := plaintext.Decode(text)
	mark, isUTF8 := bytes.CutSuffix(text, body)
	if !isUTF8 {
		mark = nil
	}
	doc, _ := parseDocument(path, body)
	return &Draft{Config: cfg, mark: mark, text: body, doc: doc}, nil
}

// Text is the whole file.
func (d *Draft) Text() []byte { return slices.Concat(d.mark, d.text) }

// Add lists a disk, unless it is listed there already. The gear may be the one after the last.
func (d *Draft) Add(path string, at Place) error {
	if listed, ok := d.PlaceOf(path); ok && listed == at {
		return nil
	}
	if err := d.checkNew(path); err != nil {
		return err
	}
	next := *d
	switch gears := len(d.Gears); {
	case at.Role == disk.Hot:
	case at.Gear < 1 || at.Gear > gears+1:
		return fmt.Errorf("there is no gear %d: %s has %d, and a new one would be gear %d", at.Gear, d.Path, gears, gears+1)
	case at.Gear > gears:
		err := next.become(d.text.appendGear(d.doc, gearLocation(gears)), func(c *Config) { c.Gears = append(c.Gears, pool.GearPaths{}) })
		if err != nil {
			return err
		}
	}
	text := next.text.appendItem(next.text.list(next.doc, at.location()), d.spell(path))
	if err := next.become(text, func(c *Config) { *c.disksAt(at) = append(*c.disksAt(at), path) }); err != nil {
		return err
	}
	*d = next
	return nil
}

// Replace lists path where old is.
func (d *Draft) Replace(old, path string) error {
	at, ok := d.PlaceOf(old)
	if !ok {
		return fmt.Errorf("%s is not listed in %s", old, d.Path)
	}
	if err := d.checkNew(path); err != nil {
		return err
	}
	i := slices.Index(*d.disksAt(at), old)
	item := d.doc.spans[at.location().item(i)]
	return d.become(d.text.splice(item.start, item.end, d.spell(path)), func(c *Config) { (*c.disksAt(at))[i] = path })
}

// Remove takes a disk off its list, if it is on one.
func (d *Draft) Remove(path string) error {
	at, ok := d.PlaceOf(path)
	if !ok {
		return nil
	}
	if at.Role == disk.Hot && len(d.Hot.Disks) == 1 {
		return fmt.Errorf(`%s is the only hot disk: add another first, or use "torpor disk replace"`, path)
	}
	i := slices.Index(*d.disksAt(at), path)
	return d.become(d.text.removeItem(d.text.list(d.doc, at.location()), i), func(c *Config) {
		*c.disksAt(at) = append([]string(nil), slices.Delete(*c.disksAt(at), i, i+1)...)
	})
}

func (d *Draft) checkNew(path string) error {
	if err := checkSpelling(path); err != nil {
		return err
	}
	if at, ok := d.PlaceOf(path); ok {
		return fmt.Errorf(`%s is listed as %s already: for a new disk there, run "torpor disk replace"`, path, at)
	}
	for _, other := range slices.Concat(d.Hot.Disks, d.Cold()) {
		if err := CheckApart(path, other); err != nil {
			return err
		}
	}
	return nil
}

// spell writes a path as TOML. One below the config is relative if the first
// hot disk's is, so that a pool that could be moved as a whole still can.
func (d *Draft) spell(path string) string {
	base := filepath.Dir(d.Path)
	first := d.doc.spans[Place{Role: disk.Hot}.location().item(0)]
	isRelative := !bytes.HasPrefix(bytes.TrimLeft(d.text[first.start:first.end], `"'`), []byte("/"))
	if relative, err := filepath.Rel(base, path); err == nil && isRelative && within(path, base) {
		if path = relative; strings.ContainsAny(path[:1], "~$ ") {
			path = "./" + path
		}
	}
	return strconv.Quote(path) // For printable text, Go's escapes are TOML's.
}

// become takes text only if it reads as the present config with change made to it.
func (d *Draft) become(text source, change func(*Config)) error {
	want, err := Parse(d.Path, d.Text())
	if err != nil {
		return err
	}
	next, err := newDraft(d.Path, slices.Concat(d.mark, text))
	if err != nil {
		return fmt.Errorf("the config would not be valid after this change: %w", err)
	}
	change(want)
	if want.Notices = next.Notices; !reflect.DeepEqual(want, next.Config) {
		return fmt.Errorf("the layout of %s can't be edited safely: write each list of disks on one line, and try again", d.Path)
	}
	*d = *next
	return nil
}
