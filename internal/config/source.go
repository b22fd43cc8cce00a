package config

import (
	"bytes"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// A span is a range of bytes in a file.
type span struct{ start, end int }

func spanOf(node *unstable.Node) span {
	return span{int(node.Raw.Offset), int(node.Raw.Offset + node.Raw.Length)}
}

// source is the text of a valid config. Its methods return a changed copy, in
// which every comment remains.
type source []byte

// next returns the offset of the next byte that is neither space nor comment.
func (s source) next(at int) int {
	for ; at < len(s); at++ {
		if s[at] == '#' {
			at = s.lineEnd(at) - 1
		} else if !strings.ContainsRune(" \t\r\n", rune(s[at])) {
			break
		}
	}
	return at
}

func (s source) pastComma(at int) int {
	if at = s.next(at); s[at] == ',' {
		return s.next(at + 1)
	}
	return at
}

func (s source) lineStart(at int) int { return bytes.LastIndexByte(s[:at], '\n') + 1 }

// lineEnd returns the offset after the line's break.
func (s source) lineEnd(at int) int {
	if i := bytes.IndexByte(s[at:], '\n'); i >= 0 {
		return at + i + 1
	}
	return len(s)
}

func (s source) newline() string {
	if bytes.Contains(s, []byte("\r\n")) {
		return "\r\n"
	}
	return "\n"
}

func (s source) splice(start, end int, text string) source {
	return slices.Concat(s[:start], source(text), s[end:])
}

func (s source) insert(at int, text string) source { return s.splice(at, at, text) }
