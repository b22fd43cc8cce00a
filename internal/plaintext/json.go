package plaintext

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"
)

// JSONError is a mistake in JSON. Its column counts characters, from 1.
type JSONError struct {
	Line, Column int
	Cause        string
}

func (e *JSONError) Error() string {
	return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Cause)
}

// JSONErrorAt places a mistake at a byte of text.
func JSONErrorAt(text []byte, offset int, cause string) error {
	before := text[:max(0, min(offset, len(text)))]
	start := bytes.LastIndexByte(before, '\n') + 1
	return &JSONError{1 + bytes.Count(before, []byte("\n")), 1 + utf8.RuneCount(before[start:]), cause}
}

// CheckJSON returns a *JSONError unless text is one JSON value in UTF-8.
func CheckJSON(text []byte) error {
	for at := 0; at < len(text); {
		r, size := utf8.DecodeRune(text[at:])
		if r == 0 || r == utf8.RuneError && size == 1 {
			return JSONErrorAt(text, at, "this is not UTF-8: save the file as UTF-8")
		}
		at += size
	}
	if json.Valid(text) {
		return nil
	}
	return PlaceJSON(text, json.Unmarshal(text, new(json.RawMessage)))
}

// PlaceJSON adds the line and the column to an error from decoding text, if it has a place.
func PlaceJSON(text []byte, err error) error {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return JSONErrorAt(text, int(wrong.Offset)-1, fmt.Sprintf("%q can't be a JSON %s", wrong.Field, wrong.Value))
	}
	syntax, ok := errors.AsType[*json.SyntaxError](err)
	if !ok {
		return err
	}
	if syntax.Error() == "unexpected end of JSON input" {
		return JSONErrorAt(text, len(bytes.TrimRight(text, " \t\r\n")), "it ends too soon: close every quote and bracket")
	}
	at := max(0, int(syntax.Offset)-1)
	before := bytes.TrimRight(text[:at], " \t\r\n")
	cause := syntax.Error()
	switch r, _ := utf8.DecodeRune(text[at:]); {
	case (r == '}' || r == ']') && bytes.HasSuffix(before, []byte(",")):
		at, cause = len(before)-1, "a comma follows the last item: remove it"
	case r == '/' || r == '#':
		cause = "JSON has no comments: remove this one"
	case bytes.ContainsRune([]byte("'“”‘’"), r):
		cause = fmt.Sprintf(`JSON needs a straight double quote (") in place of %c`, r)
	case r >= utf8.RuneSelf:
		cause = fmt.Sprintf("the character %#U can't stand here: retype it", r)
	}
	return JSONErrorAt(text, at, cause)
}
