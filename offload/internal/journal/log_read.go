package journal

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
)

// openEnd is the end of the log's last segment, where a crash may have torn a record.
const openEnd = math.MaxUint64

// logContent is a log segment, pieced together from its copies.
type logContent struct {
	records []record
	content []byte
	// intact has the copies that start with all of content.
	intact map[*mirror.Disk]bool
}

// readLog reads the records of a segment, each from any copy on which it is valid.
func (l *Log) readLog(first, end uint64) (logContent, error) {
	copies := l.Mirror.Current()
	stored := make([][]byte, len(copies))
	var readErrs []error
	for i, h := range copies {
		var err error
		if stored[i], err = disk.ReadFile(h.Dir, LogName(first), logSegmentSize+maxRecordSize); err != nil {
			stored[i] = nil
			if !errors.Is(err, fs.ErrNotExist) {
				readErrs = append(readErrs, err)
			}
		}
	}
	records, content, damaged := mergeLog(stored, recordSeed(l.ID, first), first, end)
	next := first + uint64(len(records))
	// Were no copy readable, an empty result would pass for the end of the log.
	if damaged || end != openEnd && next != end || len(readErrs) == len(copies) {
		return logContent{}, errors.Join(append(readErrs, errLogDamaged(next))...)
	}
	result := logContent{records: records, content: content, intact: map[*mirror.Disk]bool{}}
	for i, h := range copies {
		result.intact[h] = stored[i] != nil && bytes.HasPrefix(stored[i], content)
	}
	return result, nil
}

func errLogDamaged(sequence uint64) error {
	return fmt.Errorf("journal record %d is lost on every hot disk: %w. Mount a hot disk that has it, or give up "+
		"the writes since the last reclaim by running \"torpor recover\" with empty hot disks", sequence, disk.ErrDamaged)
}

// mergeLog reads records from first until end or until none is valid. A record is
// synced before the next is written, so a valid one further on means damage, not
// a torn tail.
func mergeLog(copies [][]byte, seed, first, end uint64) (records []record, content []byte, damaged bool) {
	next := first
	for found := true; found && next < end; {
		for _, stored := range copies {
			var r record
			rest := stored[min(len(content), len(stored)):]
			if r, found = parseRecord(rest, seed, next, next); found {
				records, content, next = append(records, r), append(content, rest[:r.size()]...), next+1
				break
			}
		}
	}
	for _, stored := range copies {
		for at := len(content); at < len(stored) && next < end; at++ {
			if _, ok := parseRecord(stored[at:], seed, next+1, next+uint64(len(stored))); ok {
				return records, content, true
			}
		}
	}
	return records, content, false
}

// eachChange calls visit with the changes of the records after a given one, a segment at a time.
func (l *Log) eachChange(spans []logSpan, after uint64, visit func(r record, changes []catalogue.Change) error) error {
	for _, span := range spans {
		if span.end <= after+1 || span.first == span.end {
			continue
		}
		read, err := l.readLog(span.first, span.end)
		if err != nil {
			return err
		}
		for _, r := range read.records[max(span.first, after+1)-span.first:] {
			changes, err := catalogue.ParseChanges(r.payload)
			if err == nil {
				err = visit(r, changes)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// levelLog rewrites a log segment on the copies that do not have all of it.
func (l *Log) levelLog(first uint64, read logContent, always bool) error {
	return l.Mirror.Each(func(h *mirror.Disk) error {
		if read.intact[h] && !always {
			return nil
		}
		return disk.WriteBytes(h.Dir, LogName(first), read.content)
	})
}

// findLogEnd reads the last segment of one disk's own log.
func findLogEnd(h *mirror.Disk, pool disk.ID) (last uint64, unread bool) {
	firsts, err := h.List(logExtension)
	if err != nil || len(firsts) == 0 {
		return 0, true
	}
	first := slices.Max(firsts)
	stored, err := disk.ReadFile(h.Dir, LogName(first), logSegmentSize+maxRecordSize)
	if err != nil {
		return 0, true
	}
	records, _, damaged := mergeLog([][]byte{stored}, recordSeed(pool, first), first, openEnd)
	return first + uint64(len(records)) - 1, damaged
}
