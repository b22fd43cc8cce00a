// Package config reads torpor.toml, and reports each mistake in it with its
// line and its remedy. It looks at no disk that the file names.
package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"torpor/pool"
	"torpor/spindown"
)

// Where the config is when the user does not say.
const (
	InstalledPath = "/etc/torpor/torpor.toml"
	LocalPath     = "torpor-data/torpor.toml"
)

const maxFileSize = 1 << 20

// Config is a checked torpor.toml with its defaults filled in. Every path in
// it is clean and absolute.
type Config struct {
	Path    string
	Listen  string
	Console string
	Hot     Hot
	Gears   []pool.GearPaths
	Power   Power
	// Notices name the settings that are accepted but have no effect.
	Notices []string
}

// Hot is the table [hot].
type Hot struct {
	Disks []string
	// JournalSize is 0 if it is to be sized from the disks.
	JournalSize int64
	MaxAge      time.Duration
}

// Power is the table [power].
type Power struct {
	Driver string
	// IdleTimeout is 0 if it is automatic.
	IdleTimeout time.Duration
	SpinUp      time.Duration
	Model       spindown.Model
	// Standby and Check are empty unless they replace hdparm's commands.
	Standby, Check string
}

// Cold lists the cold disks, gear by gear, data before parity.
func (c *Config) Cold() []string {
	var paths []string
	for _, gear := range c.Gears {
		paths = append(paths, gear.Data...)
		paths = append(paths, gear.Parity...)
	}
	return paths
}

// Find returns the config that serves when none is named: the installed one if
// there is one, or else LocalPath, which need not exist.
func Find() string {
	// An installed config that this user can't see is still the one that is meant.
	if _, err := os.Lstat(InstalledPath); errors.Is(err, fs.ErrNotExist) {
		return LocalPath
	}
	return InstalledPath
}

// Load reads and checks a config. If there is no such file, the error is
// fs.ErrNotExist.
func Load(path string) (*Config, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("can't read the config: %w", err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("can't read the config: %w; name a torpor.toml file", err)
	}
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%s is over 1 MiB, too large for a config: name a torpor.toml file", path)
	}
	return Parse(path, text)
}

// Parse checks text as the config at path. Its error has a line for each mistake.
func Parse(path string, text []byte) (*Config, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	doc, root := parseDocument(path, bytes.TrimPrefix(text, []byte("\uFEFF")))
	if err := doc.err(); err != nil {
		return nil, err
	}

	c := &Config{Path: absolute}
	disks := &diskList{base: filepath.Dir(absolute)}
	root.checkKeys()
	c.Listen, c.Console = readAddresses(root)
	c.Hot = readHot(root.table("hot"), disks)
	c.Gears = readGears(root.key("gear"), disks)
	readS3(root.table("s3"))
	c.Power = readPower(root.table("power"))
	if err := doc.err(); err != nil {
		return nil, err
	}
	c.Notices = doc.notices
	return c, nil
}
