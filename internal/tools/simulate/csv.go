package simulate

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	csvHeader = "seconds,op,key,size,offset,length"
	// maxTitle is how many rows may stand above the header.
	maxTitle = 20
)

// The columns, in the order of csvHeader.
const (
	colSeconds = iota
	colOp
	colKey
	colSize
	colOffset
	colLength
	columnCount
)

// table is a CSV trace that is being read.
type table struct {
	lines     *lines
	separator rune
	columns   [columnCount]int // where each stands in a row
	width     int              // of the header
	numbers   notation
	line      int // on which the row starts
}

// readCSV starts at the current line.
func (t *Trace) readCSV(lines *lines) error {
	in := &table{lines: lines}
	if err := in.findHeader(); err != nil {
		return err
	}
	for lines.scan() {
		row, err := in.readRow()
		if err == nil && row != [columnCount]string{} {
			err = in.addRow(t, row)
		}
		if in.numbers.mark == ',' && in.numbers.doubt != nil {
			break
		} else if err != nil {
			return fmt.Errorf("line %d: %w", in.line, err)
		}
	}
	return in.numbers.check(in.separator)
}

// findHeader passes over a title, but over no request. The separator is the one that parts the columns' names.
func (in *table) findHeader() error {
	names := strings.Split(csvHeader, ",")
	missing := fmt.Errorf("line %d is %.60q: a trace starts with %q, and an access log with a JSON object on each line", max(in.lines.number, 1), in.lines.text, csvHeader)
	for range maxTitle {
		for _, in.separator = range ",;\t|" {
			header, _ := in.split(strings.ToLower(in.lines.text)) // A title may have stray quotes.
			for i := range header {
				header[i] = strings.TrimSpace(header[i])
			}
			if len(header) >= columnCount && slices.ContainsFunc(header, func(field string) bool { return opNamed(field) >= 0 }) && !slices.Contains(header, "op") {
				return missing
			}
			var absent []string
			for i, name := range names {
				if in.columns[i] = slices.Index(header, name); in.columns[i] < 0 {
					absent = append(absent, name)
				} else if slices.Contains(header[in.columns[i]+1:], name) {
					return fmt.Errorf("line %d: two columns are named %s: rename one", in.lines.number, name)
				}
			}
			if in.width = len(header); len(absent) == 0 {
				return nil
			} else if len(absent) <= columnCount/2 {
				missing = fmt.Errorf("line %d: the header has no column %s: a trace needs %s", in.lines.number, strings.Join(absent, " or "), csvHeader)
			}
		}
		if !in.lines.next() {
			break
		}
	}
	return missing
}

// readRow returns the fields in the order of csvHeader.
func (in *table) readRow() (row [columnCount]string, err error) {
	in.line = in.lines.number
	record := in.lines.text
	if in.lines.isComment() || strings.HasPrefix(record, "#") && !strings.ContainsRune(record, in.separator) {
		fields, _ := in.split(record) // A comment may have stray quotes.
		if at := in.columns[colOp]; in.columns[colSeconds] > 0 && at < len(fields) && opNamed(fields[at]) >= 0 {
			return row, errors.New("it may be a comment or a request: delete it, or quote its first field")
		}
		return row, nil
	}
	for strings.Count(record, `"`)%2 == 1 { // A quoted field may hold line breaks.
		if len(record) > maxLine || !in.lines.scan() {
			return row, errors.New(`it leaves a quote open: close it, and write "" for a quote within a quoted field`)
		}
		record += "\n" + in.lines.text
	}
	fields, err := in.split(record)
	if err != nil || !anyFilled(fields) {
		return row, err
	}
	// A separator too many may push a value into a column that nothing checks.
	endsInOurs := slices.Max(in.columns[:]) == in.width-1
	if len(fields) <= slices.Max(in.columns[:]) || len(fields) > in.width && (!endsInOurs || anyFilled(fields[in.width:])) {
		return row, fmt.Errorf("it has %d fields, and the header has %d: give every one, and quote any that holds %q", len(fields), in.width, in.separator)
	}
	for i, at := range in.columns {
		if row[i] = fields[at]; i != colKey {
			row[i] = strings.TrimSpace(row[i])
		}
	}
	return row, nil
}

func anyFilled(fields []string) bool {
	return slices.ContainsFunc(fields, func(field string) bool { return field != "" })
}

// split keeps the spaces around a field only if they are within its quotes.
func (in *table) split(record string) ([]string, error) {
	if !strings.Contains(record, `"`) { // A csv.Reader for each of millions of rows would be slow.
		fields := strings.Split(record, string(in.separator))
		for i := range fields {
			fields[i] = strings.TrimSpace(fields[i])
		}
		return fields, nil
	}
	record = strings.TrimRight(record, " ")
	r := csv.NewReader(strings.NewReader(record))
	r.Comma, r.TrimLeadingSpace = in.separator, in.separator != '\t'
	fields, err := r.Read()
	if parse, ok := errors.AsType[*csv.ParseError](err); ok {
		return nil, fmt.Errorf("at column %d: %w", parse.Column, parse.Err)
	}
	lines := strings.Split(record, "\n")
	for i := range fields {
		if line, column := r.FieldPos(i); !strings.HasPrefix(lines[line-1][column-1:], `"`) {
			fields[i] = strings.TrimSpace(fields[i])
		}
	}
	return fields, err
}

func opNamed(name string) int {
	return slices.Index([]string{opGet: "GET", opPut: "PUT", opHead: "HEAD", opDelete: "DELETE"}, strings.ToUpper(name))
}

func (in *table) addRow(t *Trace, row [columnCount]string) error {
	seconds, err := in.numbers.read("seconds", row[colSeconds], in.line, true)
	if err != nil {
		return err
	} else if !(seconds >= 0 && seconds <= maxSpan.Seconds()) {
		return fmt.Errorf("seconds is %.40q: give a number, from 0 at the first midnight, for at most ten years", row[colSeconds])
	}
	r := request{at: time.Duration(seconds * float64(time.Second))}
	if n := len(t.requests); n > 0 && r.at < t.requests[n-1].at {
		return fmt.Errorf("it is earlier than the line before, at %v seconds after %v: sort the trace by seconds", seconds, t.requests[n-1].at.Seconds())
	}
	kind := opNamed(row[colOp])
	if kind < 0 {
		return fmt.Errorf("op is %.40q: use GET, PUT, HEAD or DELETE", row[colOp])
	}
	if r.op = op(kind); row[colKey] == "" {
		return errors.New("the key is empty")
	}
	if row[colSize] != "" || r.op <= opPut {
		if r.size, err = in.byteCount("size", row[colSize]); err != nil {
			return err
		}
	}
	if r.length = r.size; cmp.Or(row[colOffset], row[colLength]) != "" {
		if err := in.setRange(&r, row[colOffset], row[colLength]); err != nil {
			return err
		}
	}
	t.add(row[colKey], r)
	return t.checkBounds()
}

// setRange cuts a range short at the object's end, as S3 does.
func (in *table) setRange(r *request, offset, length string) (err error) {
	if r.op != opGet {
		return errors.New("only a GET has an offset and a length: leave them empty")
	}
	if r.offset, err = in.byteCount("offset", offset); err != nil {
		return err
	}
	if r.length, err = in.byteCount("length", length); err != nil {
		return err
	}
	if r.offset > 0 && r.offset >= r.size {
		return fmt.Errorf("offset %d is past the end of %d bytes: size is the whole object's", r.offset, r.size)
	}
	r.length = min(r.length, r.size-r.offset)
	return nil
}

func (in *table) byteCount(name, text string) (int64, error) {
	n, err := in.numbers.read(name, text, in.line, false)
	if err == nil && !isByteCount(n) {
		return 0, fmt.Errorf("%s is %.40q: give a whole number of bytes, up to 5 TiB", name, text)
	}
	return int64(n), err
}
