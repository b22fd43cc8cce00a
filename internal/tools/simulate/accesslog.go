package simulate

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"torpor/internal/plaintext"
)

// logLine is what a simulation needs of a line of the access log.
type logLine struct {
	Time      string `json:"time"`
	Door      string `json:"door"`
	Operation string `json:"operation"`
	Bucket    string `json:"bucket"`
	Key       string `json:"key"`
	Range     string `json:"range"`
	Size      count  `json:"object_size"`
	Status    count  `json:"status"`
	BytesOut  count  `json:"bytes_out"`
	Error     string `json:"error"`
}

// count is a whole number, which a script may have rewritten as 4096.0 or "4096".
type count int64

func (c *count) UnmarshalJSON(text []byte) error {
	n, err := strconv.ParseFloat(strings.Trim(string(text), `" `), 64)
	if err != nil || !isByteCount(n) {
		return fmt.Errorf("%.40s is not a status, or a whole number of bytes up to 5 TiB", text)
	}
	*c = count(n)
	return nil
}

// parseLogTime takes the spellings of ISO 8601 that name one instant.
func parseLogTime(text string) (time.Time, error) {
	plain := strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	for _, zone := range []string{"Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", " UTC"} {
		if at, err := time.Parse("2006-01-02T15:04:05"+zone, plain); err == nil {
			return at, nil
		}
	}
	return time.Time{}, fmt.Errorf("time is %.40q: give a date, a time and a zone, as in 2025-03-03T14:00:00Z", text)
}

type loggedRequest struct {
	request
	time time.Time
	key  string
}

// readAccessLog starts at the current line.
func (t *Trace) readAccessLog(lines *lines, zone *time.Location) error {
	var logged []loggedRequest
	var first, last time.Time
	for more := true; more; more = lines.next() {
		number := lines.number
		entry, ok, err := parseLogLine([]byte(lines.text))
		if placed, is := errors.AsType[*plaintext.JSONError](err); is {
			placed.Line = number
			return placed
		} else if err != nil {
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
	var line logLine
	if err := json.Unmarshal(text, &line); err != nil {
		return entry, false, plaintext.PlaceJSON(text, err)
	}
	// Only a file door's lines lack a status, and only a request that was refused lacks an operation.
	if line.Time == "" || line.Door == "" && (line.Status == 0 || line.Operation == "" && line.Status < 300 && line.Key != "") {
		return entry, false, errors.New("it is not a line of Torpor's access log: it needs a time, an operation and a status")
	}
	size := int64(line.Size)
	entry = loggedRequest{request: request{size: size, length: size}, key: line.Bucket + "/" + line.Key}
	if entry.time, err = parseLogTime(line.Time); err != nil {
		return entry, false, err
	}
	switch operation := strings.ToLower(strings.TrimSpace(line.Operation)); operation {
	case "getobject":
		entry.op = opGet
	case "headobject":
		entry.op = opHead
	case "putobject", "postobject", "completemultipartupload", "copyobject":
		entry.op = opPut
	case "deleteobject":
		entry.op = opDelete
	default:
		if line.Door == "" && line.Status < 300 && strings.Trim(operation, "abcdefghijklmnopqrstuvwxyz0123456789") != "" {
			return entry, false, fmt.Errorf("operation is %.40q: use S3's name for it, such as GetObject", line.Operation)
		}
		return entry, false, nil
	}
	if line.Status >= 300 && (entry.op != opPut || line.Error != "") || line.Status < 200 {
		return entry, false, nil
	}
	if entry.op == opGet && line.Range != "" {
		var end int64
		if _, err := fmt.Sscanf(line.Range, "%d-%d", &entry.offset, &end); err != nil || entry.offset < 0 || end < entry.offset || end >= size {
			return entry, false, fmt.Errorf("the range %.40q is not FIRST-LAST within object_size", line.Range)
		}
		entry.length = end + 1 - entry.offset
	}
	if entry.op == opGet && line.Error != "" { // A player that seeks hangs up early.
		entry.length = min(entry.length, max(int64(line.BytesOut), 1))
	}
	return entry, true, nil
}
