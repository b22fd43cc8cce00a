package spindown

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"

	"torpor/internal/disk"
)

func checksum(record []byte) string { return fmt.Sprintf("%08x", crc32.ChecksumIEEE(record)) }

// appendLine adds a CRC-32 in hex, a space, and the JSON that it covers.
func appendLine(text []byte, v any) ([]byte, error) {
	record, err := json.Marshal(v)
	return fmt.Appendf(text, "%s %s\n", checksum(record), record), err
}

func parseLine(line []byte, v any) bool {
	sum, record, _ := bytes.Cut(line, []byte(" "))
	return string(sum) == checksum(record) && json.Unmarshal(record, v) == nil
}

// update saves the wakes, of which so many are new.
func (l *wakeLog) update(wakes []Wake, fresh int) error {
	if l.behind += fresh; len(wakes) > latestWakes {
		if err := l.save(latestFile, wakes[len(wakes)-latestWakes:]); err != nil || l.behind < latestWakes/2 {
			return err
		}
	}
	err := l.save(wakesFile, wakes)
	if err == nil {
		l.behind = 0
	}
	return err
}

func (l *wakeLog) save(name string, wakes []Wake) (err error) {
	var text []byte
	for _, w := range wakes {
		if text, err = appendLine(text, w); err != nil {
			return err
		}
	}
	if over := len(text) - maxSaved; over > 0 {
		_, text, _ = bytes.Cut(text[over:], []byte("\n"))
	}
	return disk.WriteBytes(l.store, name, text)
}

// load joins the two files, which overlap.
func (l *wakeLog) load() error {
	older, olderErr := l.read(wakesFile)
	latest, latestErr := l.read(latestFile)
	l.wakes = slices.DeleteFunc(older, func(w Wake) bool {
		return slices.ContainsFunc(latest, func(o Wake) bool { return o.Time.Equal(w.Time) && o.Disk == w.Disk })
	})
	for _, w := range latest {
		l.wakes = appendBounded(l.wakes, w)
	}
	return errors.Join(olderErr, latestErr)
}

// read keeps every line that is intact.
func (l *wakeLog) read(name string) (wakes []Wake, _ error) {
	f, err := l.store.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var damage error
	lines := bufio.NewScanner(io.NewSectionReader(f, 0, maxWakesFile))
	for lines.Scan() {
		var w Wake
		if !parseLine(lines.Bytes(), &w) {
			damage = errors.New("the wake log has a damaged line")
			continue
		}
		wakes = appendBounded(wakes, w)
	}
	return wakes, errors.Join(damage, lines.Err(), f.Close())
}
