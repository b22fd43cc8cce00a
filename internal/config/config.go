// Package config reads torpor.toml, and reports each mistake in it with its
// line and its remedy. It edits single settings and the lists of disks, and looks at no disk.
package config

import (
	"path/filepath"
	"time"

	"torpor/internal/plaintext"
	"torpor/pool"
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
	Files   Files
	Metrics Metrics
	Power   Power
	// ScrubPeriod is how often everything is verified.
	ScrubPeriod time.Duration
	// Notices name the settings that are accepted but have no effect.
	Notices []string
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
	doc, root := parseDocument(path, plaintext.Decode(text))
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
	c.Files = readFiles(root.table("files"), c)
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

const defaultScrubPeriod = 30 * 24 * time.Hour

func readScrub(table value) time.Duration {
	table.checkKeys()
	key := table.key("period")
	period, _ := key.duration(defaultScrubPeriod)
	if period < time.Second {
		key.fail(`%s is under a second: write how often everything is to be verified, such as "30d"`, key.name)
	}
	return period
}

// Metrics is the table [metrics].
type Metrics struct {
	// Public opens /metrics to anyone who can reach the console's port.
	Public bool
}

func readMetrics(table value) Metrics {
	table.checkKeys()
	public := table.key("public")
	return Metrics{Public: public.flag()}
}

// NamedPaths returns the paths of the config and of the files that it names. One that is not set is empty.
func (c *Config) NamedPaths() []string {
	return []string{c.Path, c.S3.AccessLog, c.TLS.Cert, c.TLS.Key, c.Power.Caps.File}
}
