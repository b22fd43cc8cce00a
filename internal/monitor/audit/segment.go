package audit

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/disk"
)

// Dir is the log's directory on a hot disk.
const Dir = "audit"

const (
	formatVersion = 1
	segmentSize   = 256 << 10
	keptSegments  = 16
	// maxSegmentFile leaves room for the union of copies that grew apart.
	maxSegmentFile = 8 * segmentSize
	suffix         = ".jsonl"
)

type line struct {
	Version int `json:"version"`
	admin.AuditEntry
	// text is the line as it was read, so that a copy keeps what a later version wrote.
	text []byte
}

func segmentName(number int) string { return fmt.Sprintf("%s/%08d%s", Dir, number, suffix) }

// segments returns the numbers that any disk has, in order.
func segments(disks []disk.FS) (numbers []int) {
	for _, d := range disks {
		names, _ := d.List(Dir) // A disk that can't tell has none.
		for _, name := range names {
			if number, err := strconv.Atoi(strings.TrimSuffix(name, suffix)); err == nil && segmentName(number) == Dir+"/"+name {
				numbers = append(numbers, number)
			}
		}
	}
	slices.Sort(numbers)
	return slices.Compact(numbers)
}

// IsLog reports whether a disk has an audit log in Dir, and nothing else but interrupted writes.
func IsLog(d disk.FS) bool {
	names, err := d.List(Dir)
	names = slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, disk.TempSuffix) })
	disks := []disk.FS{d}
	numbers := segments(disks)
	return err == nil && len(numbers) > 0 && len(numbers) == len(names) &&
		!slices.ContainsFunc(numbers, func(number int) bool { return len(readSegment(disks, number)) == 0 })
}

// readSegment returns the union of a segment's copies, oldest first, without torn or damaged lines.
func readSegment(disks []disk.FS, number int) []line {
	byID := map[int64]line{}
	var previous []byte
	for _, d := range disks {
		content, err := disk.ReadFile(d, segmentName(number), maxSegmentFile)
		if err != nil || bytes.Equal(content, previous) {
			continue
		}
		previous = content
		for text := range bytes.Lines(content) {
			if l := (line{text: text}); bytes.HasSuffix(text, []byte("\n")) && json.Unmarshal(text, &l) == nil && l.ID > 0 {
				byID[l.ID] = l
			}
		}
	}
	return slices.SortedFunc(maps.Values(byID), func(a, b line) int { return cmp.Compare(a.ID, b.ID) })
}

func join(lines []line) (content []byte) {
	for _, l := range lines {
		content = append(content, l.text...)
	}
	return content
}

// mend gives d the lines of a finished segment that only other disks have.
func mend(d disk.FS, disks []disk.FS, number int) error {
	own, _ := disk.ReadFile(d, segmentName(number), maxSegmentFile) // One that can't be read is replaced.
	if !slices.ContainsFunc(disks, func(other disk.FS) bool {
		theirs, err := disk.ReadFile(other, segmentName(number), maxSegmentFile)
		return err == nil && !bytes.Equal(theirs, own)
	}) {
		return nil
	}
	return disk.WriteBytes(d, segmentName(number), join(readSegment(disks, number)))
}

// startSegment replaces a segment atomically, and leaves it open to grow. Nothing is ever appended to a torn line.
func startSegment(d disk.FS, number int, content []byte) (disk.File, error) {
	const temp = Dir + "/next" + disk.TempSuffix
	f, err := disk.Recreate(d, temp)
	if err != nil {
		return nil, err
	}
	if _, err = f.Write(content); err == nil {
		err = f.Sync()
	}
	if err == nil {
		err = d.Rename(temp, segmentName(number))
	}
	if err == nil {
		err = d.SyncDir(Dir)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}
