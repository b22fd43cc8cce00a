package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

const maxMistakesShown = 10

// A document knows the line of every key and list item in a file, and collects
// what is wrong with them.
type document struct {
	file     string
	lines    map[location]int
	spans    map[location]span
	mistakes []mistake
	notices  []string
}

// A location is the keys and list indexes that lead to a value.
type location string

func (l location) key(name string) location { return l + location(strconv.Quote(name)) }
func (l location) item(i int) location      { return l + location(strconv.Itoa(i)) + "," }

type mistake struct {
	line int
	text string
}

// parseDocument returns the top table of text, unless the document has an error.
func parseDocument(file string, text []byte) (*document, value) {
	doc := &document{file: file, lines: map[location]int{}, spans: map[location]span{}}
	top := map[string]any{}
	if err := toml.Unmarshal(text, &top); err != nil {
		doc.mistakes = []mistake{syntaxMistake(text, err)}
		return doc, value{}
	}
	doc.findLines(text)
	return doc, value{doc: doc, line: 1, data: top}
}

func syntaxMistake(text []byte, err error) mistake {
	line := 1
	if decode, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ = decode.Position()
	}
	var source string
	if lines := strings.Split(string(text), "\n"); line >= 1 && line <= len(lines) {
		source = lines[line-1]
	}
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	remedy := `write each setting as key = "text", key = 1.5 or key = ["a", "b"], and close every quote and bracket`
	switch {
	case strings.Contains(cause, "already"):
		remedy = "give each key and table once, and start each gear with [[gear]]"
	case strings.Contains(cause, "UTF-8"), strings.ContainsRune(source, 0):
		remedy = "save the file as UTF-8"
	case strings.ContainsAny(source, "“”‘’"):
		remedy = `replace the curly quotes with straight ones (")`
	case strings.ContainsAny(source, "\u00a0\u200b\uFEFF"):
		remedy = "retype the line, which holds an invisible character"
	case strings.Contains(strings.TrimSuffix(source, "\r"), "\r"):
		remedy = "save the file with LF or CRLF line ends"
	}
	return mistake{line, cause + ": " + remedy}
}

// findLines walks text, which is valid TOML, a second time: the decoder keeps
// no positions.
func (d *document) findLines(text []byte) {
	var newlines []int
	for offset, b := range text {
		if b == '\n' {
			newlines = append(newlines, offset)
		}
	}
	note := func(at location, node *unstable.Node) {
		if _, known := d.lines[at]; !known && node.Raw.Length > 0 {
			before, _ := slices.BinarySearch(newlines, int(node.Raw.Offset))
			d.lines[at], d.spans[at] = before+1, spanOf(node)
		}
	}

	var walk func(at location, node *unstable.Node)
	walk = func(at location, node *unstable.Node) {
		switch node.Kind {
		case unstable.KeyValue:
			for keys := node.Key(); keys.Next(); {
				at = at.key(string(keys.Node().Data))
				note(at, keys.Node())
			}
			note(at.value(), node.Value())
			walk(at, node.Value())
		case unstable.InlineTable:
			for fields := node.Children(); fields.Next(); {
				walk(at, fields.Node())
			}
		case unstable.Array:
			for i, items := 0, node.Children(); items.Next(); i++ {
				note(at.item(i), items.Node())
				walk(at.item(i), items.Node())
			}
		}
	}

	var parser unstable.Parser
	var table location
	repeats := map[location]int{}
	for parser.Reset(text); parser.NextExpression(); {
		node := parser.Expression()
		if node.Kind == unstable.KeyValue {
			walk(table, node)
			continue
		}
		table = ""
		for keys := node.Key(); keys.Next(); {
			table = table.key(string(keys.Node().Data))
			note(table, keys.Node())
			if node.Kind == unstable.ArrayTable && keys.IsLast() {
				repeats[table]++
			}
			if n := repeats[table]; n > 0 {
				table = table.item(n - 1)
				note(table, keys.Node())
			}
		}
	}
}

func (d *document) err() error {
	slices.SortStableFunc(d.mistakes, func(a, b mistake) int { return cmp.Compare(a.line, b.line) })
	var errs []error
	for i, m := range d.mistakes {
		if i == maxMistakesShown {
			errs = append(errs, fmt.Errorf("%s: and %d more", d.file, len(d.mistakes)-i))
			break
		}
		errs = append(errs, fmt.Errorf("%s:%d: %s", d.file, m.line, m.text))
	}
	return errors.Join(errs...)
}

// value is where a key's value stands, as opposed to the key itself.
func (l location) value() location { return l + "=" }
