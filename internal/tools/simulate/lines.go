package simulate

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"torpor/internal/plaintext"
)

// lines reads a file one bounded line at a time.
type lines struct {
	scanner *bufio.Scanner
	number  int
	text    string
}

func newLines(r io.Reader) *lines {
	scanner := bufio.NewScanner(plaintext.NewReader(r))
	scanner.Buffer(nil, maxLine)
	scanner.Split(plaintext.ScanLines)
	return &lines{scanner: scanner}
}

// scan gives no line that a failed read has cut short.
func (l *lines) scan() bool {
	if !l.scanner.Scan() || l.scanner.Err() != nil {
		return false
	}
	l.number, l.text = l.number+1, l.scanner.Text()
	return true
}

// next passes over blank lines and comments.
func (l *lines) next() bool {
	for l.scan() {
		if strings.TrimSpace(l.text) != "" && !l.isComment() {
			return true
		}
	}
	return false
}

func (l *lines) isComment() bool { return plaintext.Line{Text: strings.TrimSpace(l.text)}.IsComment() }

func (l *lines) err() error {
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d bytes", l.number+1, maxLine)
	case err != nil:
		return fmt.Errorf("line %d cannot be read: %w", l.number+1, err)
	}
	return nil
}
