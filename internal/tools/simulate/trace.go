package simulate

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"torpor/pool"
)

const (
	day         = 24 * time.Hour
	maxSpan     = 3660 * day
	maxSize     = 5 << 40
	maxTotal    = 1 << 56
	maxRequests = 20_000_000
	maxLine     = 64 << 10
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
	buckets   bool // each key starts with its bucket; otherwise all are in one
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

func (t *Trace) compareKeys(a, b int) int { return strings.Compare(t.objects[a].key, t.objects[b].key) }

func (t *Trace) owner(number int) pool.Owner {
	if bucket, key, _ := strings.Cut(t.objects[number].key, "/"); t.buckets {
		return pool.Owner{Bucket: bucket, Key: key}
	}
	return pool.Owner{Key: t.objects[number].key}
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
	t, lines := newTrace(), newLines(in)
	var err error
	if lines.next() && strings.HasPrefix(strings.TrimSpace(lines.text), "{") {
		err = t.readAccessLog(lines, zone)
	} else {
		err = t.readCSV(lines)
	}
	err = cmp.Or(lines.err(), err)
	if err == nil && len(t.requests) == 0 {
		err = errors.New("it has no request for an object, so there is nothing to simulate")
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}
