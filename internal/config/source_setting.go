package config

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"
)

// replaceValue keeps a comment that is set off by several spaces in its column, if there is room.
func (s source) replaceValue(old span, literal string) source {
	rest := bytes.TrimLeft(s[old.end:], " ")
	if gap := len(s) - old.end - len(rest); gap > 1 && bytes.HasPrefix(rest, []byte("#")) {
		literal += strings.Repeat(" ", max(gap+utf8.RuneCount(s[old.start:old.end])-utf8.RuneCountInString(literal), 2))
		old.end += gap
	}
	return s.splice(old.start, old.end, literal)
}

// addKey writes a key in the form that its table has: below a header, with
// dots, or between braces. A table that has none of these goes at the end.
func (s source) addKey(table, key, literal string) source {
	var parser unstable.Parser
	var at int
	var line string
	atTop, inTable := true, false
	for parser.Reset(s); parser.NextExpression(); {
		node := parser.Expression()
		keys := node.Key()
		keys.Next()
		first, isPlain := spanOf(keys.Node()), keys.IsLast()
		isNamed := string(keys.Node().Data) == table
		indent := string(s[s.lineStart(first.start):first.start])
		switch {
		case node.Kind != unstable.KeyValue:
			if atTop, inTable = false, isNamed && isPlain; inTable {
				at, line = s.lineEnd(first.end), key+" = "
			}
		case atTop && isNamed && isPlain:
			return s.addInline(s.next(s.next(first.end)+1), key+" = "+literal)
		case atTop && isNamed && isScalar(node.Value()):
			at, line = s.lineEnd(spanOf(node.Value()).end), indent+table+"."+key+" = "
		case atTop && isNamed && line == "":
			at, line = s.lineStart(first.start), indent+table+"."+key+" = "
		case inTable && isPlain && isScalar(node.Value()):
			padding := 1
			if equals := s.next(first.end); equals > first.end+1 { // The signs stand in a column.
				padding = max(equals-first.start-len(key), 1)
			}
			at, line = s.lineEnd(spanOf(node.Value()).end), indent+key+strings.Repeat(" ", padding)+"= "
		}
	}
	if line == "" {
		at, line = len(s), s.newline()+"["+table+"]"+s.newline()+key+" = "
	}
	if at > 0 && s[at-1] != '\n' {
		line = s.newline() + line
	}
	return s.insert(at, line+literal+s.newline())
}

// isScalar is true of the values whose end the parser reports.
func isScalar(value *unstable.Node) bool {
	return value.Kind != unstable.Array && value.Kind != unstable.InlineTable && value.Raw.Length > 0
}

// addInline puts a field first in the table whose brace is at open.
func (s source) addInline(open int, field string) source {
	if s[s.next(open+1)] == '}' {
		return s.insert(open+1, field)
	}
	if s[open+1] == ' ' {
		return s.insert(open+1, " "+field+",")
	}
	return s.insert(open+1, field+", ")
}
