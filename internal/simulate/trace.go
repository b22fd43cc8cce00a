// Package simulate replays a trace of requests against modelled disks, under Torpor's policies and under baselines.
package simulate

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	day         = 24 * time.Hour
	maxSpan     = 3660 * day
	maxSize     = 5 << 40
	maxTotal    = 1 << 56
	maxRequests = 20_000_000
	maxLine     = 64 << 10
	csvHeader   = "seconds,op,key,size,offset,length"
)

type op uint8

const (
	opGet op = iota
	opPut
	opHead
	opDelete
)

type request struct {
	at     time.Duration
	op     op
	object int
	// size is the whole object's. A GET reads length bytes from offset.
	size, offset, length int64
}

// object is a key of the trace.
type object struct {
	key     string
	largest int64
	// old says that it exists from the start, since it is read before it is written.
	old bool
}

// Trace is a history of requests.
type Trace struct {
	start     time.Time // a midnight
	synthetic bool
	requests  []request
	objects   []object
	numbers   map[string]int
	bytes     int64 // the sum of the keys' sizes
}

// newTrace starts on a Monday, since a trace has no date.
func newTrace() *Trace {
	return &Trace{start: time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC), numbers: map[string]int{}}
}

// add takes requests in the order of time.
func (t *Trace) add(key string, r request) {
	number, known := t.numbers[key]
	if !known {
		number, key = len(t.objects), strings.Clone(key)
		t.numbers[key], t.objects = number, append(t.objects, object{key: key, old: r.op != opPut})
	}
	if o := &t.objects[number]; r.size > o.largest {
		t.bytes, o.largest = t.bytes+r.size-o.largest, r.size
	}
	r.object = number
	t.requests = append(t.requests, r)
}

func (t *Trace) checkBounds() error {
	if len(t.requests) > maxRequests || t.bytes > maxTotal {
		return fmt.Errorf("the trace has over %d requests or 64 PiB of objects: simulate a part of it", maxRequests)
	}
	return nil
}

// span ends at the last request.
func (t *Trace) span() time.Duration { return max(t.requests[len(t.requests)-1].at, time.Second) }

// Read reads a CSV trace or an access log, plain or gzipped. An access log's days begin at midnight in zone.
func Read(r io.Reader, zone *time.Location) (*Trace, error) {
	in := bufio.NewReader(r)
	if magic, _ := in.Peek(2); bytes.Equal(magic, []byte{0x1f, 0x8b}) {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("the gzip header is damaged: %w", err)
		}
		in = bufio.NewReader(unzipped)
	}
	if mark, _ := in.Peek(3); string(mark) == "\uFEFF" {
		_, _ = in.Discard(3) // Peek has buffered them.
	}
	t, lines := newTrace(), &shortLines{r: in}
	var err error
	if first, _ := in.Peek(1); string(first) == "{" {
		err = t.readAccessLog(lines, zone)
	} else {
		err = t.readCSV(lines)
	}
	if err == nil && len(t.requests) == 0 {
		err = errors.New("it has no request for an object, so there is nothing to simulate")
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

// shortLines fails at a line that is too long, where encoding/csv would buffer it all.
type shortLines struct {
	r            io.Reader
	line, length int
	quoted       bool // a quoted field may hold line breaks
	csv          bool
}

func (s *shortLines) Read(p []byte) (int, error) {
	n, err := s.r.Read(p)
	for i, c := range p[:n] {
		s.length++
		switch {
		case s.length > maxLine:
			return i, fmt.Errorf("line %d is longer than %d bytes, or leaves a quote open", s.line+1, maxLine)
		case c == '"' && s.csv:
			s.quoted = !s.quoted
		case c == '\n' && !s.quoted:
			s.line, s.length = s.line+1, 0
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("line %d cannot be read: %w", s.line+1, err)
	}
	return n, err
}

func (t *Trace) readCSV(lines *shortLines) error {
	lines.csv = true
	rows := csv.NewReader(lines)
	rows.ReuseRecord, rows.FieldsPerRecord = true, -1
	header, err := rows.Read()
	if err != nil && !errors.Is(err, io.EOF) && !errors.As(err, new(*csv.ParseError)) {
		return err
	}
	if found := strings.Join(header, ","); !strings.EqualFold(strings.ReplaceAll(found, " ", ""), csvHeader) {
		return fmt.Errorf("line 1 is %.60q: a trace starts with %q, and an access log with a JSON object", found, csvHeader)
	}
	for {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := t.addRow(row); err != nil {
			line, _ := rows.FieldPos(0)
			return fmt.Errorf("line %d: %w", line, err)
		}
	}
}

func (t *Trace) addRow(row []string) error {
	for i := range row {
		if i != 2 { // A key's spaces are its own.
			row[i] = strings.TrimSpace(row[i])
		}
	}
	if !slices.ContainsFunc(row, func(field string) bool { return field != "" }) {
		return nil
	}
	if len(row) != 6 {
		return fmt.Errorf("it has %d fields, and needs these six: %s", len(row), csvHeader)
	}
	seconds, err := strconv.ParseFloat(row[0], 64)
	if err != nil || !(seconds >= 0 && seconds <= maxSpan.Seconds()) {
		return fmt.Errorf("seconds is %.40q: count from 0 at the first midnight, for at most ten years", row[0])
	}
	r := request{at: time.Duration(seconds * float64(time.Second))}
	if n := len(t.requests); n > 0 && r.at < t.requests[n-1].at {
		return errors.New("it is earlier than the line before: sort the trace by seconds")
	}
	kind := slices.Index([]string{opGet: "GET", opPut: "PUT", opHead: "HEAD", opDelete: "DELETE"}, strings.ToUpper(row[1]))
	if kind < 0 {
		return fmt.Errorf("op is %.40q: use GET, PUT, HEAD or DELETE", row[1])
	}
	if r.op = op(kind); row[2] == "" {
		return errors.New("the key is empty")
	}
	if row[3] != "" || r.op <= opPut {
		if r.size, err = byteCount("size", row[3]); err != nil {
			return err
		}
	}
	if r.length = r.size; row[4] != "" || row[5] != "" {
		if err := r.setRange(row[4], row[5]); err != nil {
			return err
		}
	}
	t.add(row[2], r)
	return t.checkBounds()
}

// setRange cuts a range short at the object's end, as S3 does.
func (r *request) setRange(offset, length string) (err error) {
	if r.op != opGet {
		return errors.New("only a GET has an offset and a length: leave them empty")
	}
	if r.offset, err = byteCount("offset", offset); err != nil {
		return err
	}
	if r.length, err = byteCount("length", length); err != nil {
		return err
	}
	if r.offset > 0 && r.offset >= r.size {
		return fmt.Errorf("offset %d is past the end of %d bytes: size is the whole object's", r.offset, r.size)
	}
	r.length = min(r.length, r.size-r.offset)
	return nil
}

func byteCount(name, text string) (int64, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < 0 || n > maxSize {
		return 0, fmt.Errorf("%s is %.40q: give a whole number of bytes, up to 5 TiB", name, text)
	}
	return n, nil
}
