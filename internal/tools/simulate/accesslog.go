package simulate

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

// logLine is what a simulation needs of a line of the access log.
type logLine struct {
	Time      time.Time `json:"time"`
	Operation string    `json:"operation"`
	Bucket    string    `json:"bucket"`
	Key       string    `json:"key"`
	Range     string    `json:"range"`
	Size      int64     `json:"object_size"`
	Status    int       `json:"status"`
	BytesOut  int64     `json:"bytes_out"`
	Error     string    `json:"error"`
}

type loggedRequest struct {
	request
	time time.Time
	key  string
}

func (t *Trace) readAccessLog(r io.Reader, zone *time.Location) error {
	var logged []loggedRequest
	var first, last time.Time
	lines := bufio.NewReader(r)
	for number := 1; ; number++ {
		text, err := lines.ReadBytes('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if len(text) == 0 {
			break
		}
		entry, ok, err := parseLogLine(text)
		if err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		} else if !ok {
			continue
		}
		if len(logged) == 0 || entry.time.Before(first) {
			first = entry.time
		}
		if len(logged) == 0 || entry.time.After(last) {
			last = entry.time
		}
		if logged = append(logged, entry); len(logged) > maxRequests || last.Sub(first) > maxSpan {
			return fmt.Errorf("line %d: the log has over %d requests or ten years: simulate a part of it", number, maxRequests)
		}
	}
	// A line is written when its request ends, but has the time when it began.
	slices.SortStableFunc(logged, func(a, b loggedRequest) int { return a.time.Compare(b.time) })
	year, month, date := first.In(zone).Date()
	t.start, t.buckets = time.Date(year, month, date, 0, 0, 0, 0, zone), true
	for _, entry := range logged {
		entry.at = entry.time.Sub(t.start)
		t.add(entry.key, entry.request)
		if err := t.checkBounds(); err != nil {
			return err
		}
	}
	return nil
}

// parseLogLine is not ok for a request that failed, or that names no object's bytes.
func parseLogLine(text []byte) (entry loggedRequest, ok bool, err error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return entry, false, nil
	}
	var line logLine
	if err := json.Unmarshal(text, &line); err != nil {
		return entry, false, fmt.Errorf("it is not a line of Torpor's access log: %w", err)
	}
	if line.Time.IsZero() || line.Operation == "" && line.Status == 0 || line.Size < 0 || line.Size > maxSize {
		return entry, false, errors.New("it is not a line of Torpor's access log: it needs a time, an operation and a size of up to 5 TiB")
	}
	entry = loggedRequest{request{size: line.Size, length: line.Size}, line.Time, line.Bucket + "/" + line.Key}
	switch line.Operation {
	case "GetObject":
		entry.op = opGet
	case "HeadObject":
		entry.op = opHead
	case "PutObject", "PostObject", "CompleteMultipartUpload", "CopyObject":
		entry.op = opPut
	case "DeleteObject":
		entry.op = opDelete
	default:
		return entry, false, nil
	}
	if line.Status >= 300 && (entry.op != opPut || line.Error != "") || line.Status < 200 {
		return entry, false, nil
	}
	if entry.op == opGet && line.Range != "" {
		var end int64
		if _, err := fmt.Sscanf(line.Range, "%d-%d", &entry.offset, &end); err != nil || entry.offset < 0 || end < entry.offset || end >= line.Size {
			return entry, false, fmt.Errorf("the range %.40q is not FIRST-LAST within object_size", line.Range)
		}
		entry.length = end + 1 - entry.offset
	}
	if entry.op == opGet && line.Error != "" { // A player that seeks hangs up early.
		entry.length = min(entry.length, max(line.BytesOut, 1))
	}
	return entry, true, nil
}
