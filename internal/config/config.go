// Package config reads torpor.toml, and reports each mistake in it with its
// line and its remedy. It edits single settings and the lists of disks, and looks at no disk.
package config

import (
	"bytes"
	"errors"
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

const (
	maxFileSize   = 1 << 20
	byteOrderMark = "\uFEFF"
)

// Config is a checked torpor.toml with its defaults filled in. Every path in
// it is clean and absolute.
type Config struct {
	Path    string
	Listen  string
	Console string
	Hot     Hot
	Gears   []pool.GearPaths
	S3      S3
	TLS     TLS
	Metrics Metrics
	Power   Power
	// ScrubPeriod is how often everything is verified.
	ScrubPeriod time.Duration
	// Notices name the settings that are accepted but have no effect.
	Notices []string
}

// Hot is the table [hot].
type Hot struct {
	Disks []string
	// JournalSize is 0 if it is to be sized from the disks.
	JournalSize int64
	MaxAge      time.Duration
	// CacheSize is 0 if the cache is off, and may be offload.AutoCacheSize.
	CacheSize int64
	// TargetHitRate is 0 if there is none.
	TargetHitRate float64
}

// Power is the table [power].
type Power struct {
	Driver string
	// IdleTimeout is 0 if it is automatic.
	IdleTimeout time.Duration
	SpinUp      time.Duration
	// IOTimeout is how long any disk may take over one operation.
	IOTimeout time.Duration
	Model     spindown.Model
	// Standby and Check are empty unless they replace hdparm's commands.
	Standby, Check string
	// WearBudget is the spin-ups of a disk in a day that Torpor may choose to make.
	WearBudget int
	Schedule   spindown.ScheduleConfig
	// Concentrate moves popular data to the first disks.
	Concentrate bool
	Caps        Caps
	PricePerKWh float64
	Currency    string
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
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse checks text as the config at path. Its error has a line for each mistake.
func Parse(path string, text []byte) (*Config, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	doc, root := parseDocument(path, bytes.TrimPrefix(text, []byte(byteOrderMark)))
	if err := doc.err(); err != nil {
		return nil, err
	}

	c := &Config{Path: absolute}
	disks := &diskList{base: filepath.Dir(absolute)}
	root.checkKeys()
	c.Listen, c.Console = readAddresses(root)
	c.Hot = readHot(root.table("hot"), disks)
	c.Gears = readGears(root.key("gear"), disks)
	c.ScrubPeriod = readScrub(root.table("scrub"))
	c.S3 = readS3(root.table("s3"), c)
	c.TLS = readTLS(root.table("tls"), c)
	c.Metrics = readMetrics(root.table("metrics"))
	power := root.table("power")
	c.Power = readPower(power)
	c.Power.Schedule, c.Power.Caps = readSchedule(power, c), readCaps(power, c)
	if err := doc.err(); err != nil {
		return nil, err
	}
	c.Notices = doc.notices
	return c, nil
}
