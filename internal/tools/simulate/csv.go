package simulate

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
)

const csvHeader = "seconds,op,key,size,offset,length"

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
