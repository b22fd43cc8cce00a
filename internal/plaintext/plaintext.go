// Package plaintext turns the bytes of a file that a person may have saved into
// text, and says on which line a mistake is.
package plaintext

import (
	"bytes"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// NewReader gives UTF-8 for UTF-16 that has a byte order mark, and drops the mark.
// Other bytes pass unchanged, so that a parser can refuse those that are not UTF-8.
func NewReader(r io.Reader) io.Reader {
	return transform.NewReader(r, unicode.BOMOverride(transform.Nop))
}

// Decode is NewReader for bytes in memory.
func Decode(saved []byte) []byte {
	text, _ := io.ReadAll(NewReader(bytes.NewReader(saved))) // Neither reader can fail.
	return text
}

// Read decodes all of r. It refuses more than limit bytes, rather than cut them short.
func Read(r io.Reader, limit int) ([]byte, error) {
	saved, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if err != nil {
		return nil, err
	}
	if len(saved) > limit {
		return nil, fmt.Errorf("it is longer than %d bytes", limit)
	}
	return Decode(saved), nil
}

// Line has no space at either end. The first is number 1.
type Line struct {
	Number int
	Text   string
}

// IsComment is not true of "#word", which may be a secret or an object's key.
func (l Line) IsComment() bool {
	return strings.HasPrefix(l.Text, "#") && strings.Trim(strings.Fields(l.Text)[0], "#") == ""
}

// Lines returns those that are neither blank nor comments.
func Lines(text []byte) (lines []Line) {
	for number := 1; len(text) > 0; number++ {
		length, content, _ := ScanLines(text, true)
		if line := (Line{number, strings.TrimSpace(string(content))}); line.Text != "" && !line.IsComment() {
			lines = append(lines, line)
		}
		text = text[length:]
	}
	return lines
}

// ScanLines is a bufio.SplitFunc for lines that end in LF, CRLF or CR.
func ScanLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	switch end := bytes.IndexAny(data, "\r\n"); {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, !atEOF && string(data[end:]) == "\r":
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	default:
		return end + 1, data[:end], nil
	}
}
