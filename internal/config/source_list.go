package config

import (
	"bytes"
	"strings"
)

// A textList is where the brackets and the items of a list are.
type textList struct {
	open, close int
	items       []span
}

// list finds a list of strings. The parser gives no position for a bracket.
func (s source) list(doc *document, at location) textList {
	key := doc.spans[at]
	l := textList{open: key.end + bytes.IndexByte(s[key.end:], '[')}
	end := l.open + 1
	for i := 0; ; i++ {
		item, ok := doc.spans[at.item(i)]
		if !ok {
			break
		}
		l.items, end = append(l.items, item), item.end
	}
	l.close = s.pastComma(end)
	return l
}

// appendItem gives the item a line of its own if the last one has one.
func (s source) appendItem(l textList, item string) source {
	if len(l.items) == 0 {
		return s.insert(l.open+1, item)
	}
	last := l.items[len(l.items)-1]
	indent, after, below := string(s[s.lineStart(last.start):last.start]), s.next(last.end), s.lineEnd(last.end)
	switch {
	case strings.TrimSpace(indent) != "" || l.close < below || s[after] == ',' && after >= below:
		return s.insert(last.end, ", "+item)
	case s[after] == ',':
		return s.insert(below, indent+item+","+s.newline())
	}
	return s.insert(below, indent+item+s.newline()).insert(last.end, ",")
}

// removeItem takes one comma with the item, and its line if nothing else is on it.
func (s source) removeItem(l textList, i int) source {
	item := l.items[i]
	comma := s.next(item.end)
	if s[comma] == ',' {
		s = s.splice(comma, comma+1, "")
		comma = -1
	} else if comma = -1; i > 0 {
		comma = s.next(l.items[i-1].end)
	}

	before, after := s[s.lineStart(item.start):item.start], s[item.end:s.lineEnd(item.end)]
	switch startsLine := len(bytes.TrimSpace(before)) == 0; {
	case startsLine && len(bytes.TrimSpace(after)) == 0:
		item = span{item.start - len(before), item.end + len(after)}
	case startsLine || i == 0:
		item.end += len(after) - len(bytes.TrimLeft(after, " \t"))
	default:
		item.start -= len(before) - len(bytes.TrimRight(before, " \t"))
	}
	if s = s.splice(item.start, item.end, ""); comma >= 0 {
		s = s.splice(comma, comma+1, "")
	}
	return s
}

// appendGear adds an empty gear after the last, in the form that that one has.
func (s source) appendGear(doc *document, last location) source {
	end := max(s.list(doc, last.key("data")).close, s.list(doc, last.key("parity")).close) + 1
	if afterKey := s.next(doc.spans[location("").key("gear")].end); s[afterKey] == '=' {
		return s.insert(s.pastComma(end)+1, ", {data = [], parity = []}")
	}
	end = s.lineEnd(end)
	table := "\n[[gear]]\ndata   = []\nparity = []\n"
	if s[end-1] != '\n' {
		table = "\n" + table
	}
	return s.insert(end, strings.ReplaceAll(table, "\n", s.newline()))
}
