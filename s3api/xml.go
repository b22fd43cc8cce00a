package s3api

import (
	"encoding/xml"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

const namespace = ` xmlns="http://s3.amazonaws.com/doc/2006-03-01/"`

// xmlWriter builds a reply. encoding/xml would spend most of a listing's time
// in reflection, and would replace the control characters that a key may hold.
type xmlWriter struct {
	buf  []byte
	root string
}

func newXML(root string) *xmlWriter { return newXMLIn(root, namespace) }

func newXMLIn(root, attributes string) *xmlWriter {
	x := &xmlWriter{buf: make([]byte, 0, 1024), root: root}
	x.raw(xml.Header, "<", root, attributes, ">")
	return x
}

func (x *xmlWriter) finish() []byte {
	x.close(x.root)
	return x.buf
}

func (x *xmlWriter) grow(n int) { x.buf = slices.Grow(x.buf, n) }

func (x *xmlWriter) raw(pieces ...string) {
	for _, piece := range pieces {
		x.buf = append(x.buf, piece...)
	}
}

func (x *xmlWriter) open(name string)  { x.buf = append(append(append(x.buf, '<'), name...), '>') }
func (x *xmlWriter) close(name string) { x.buf = append(append(append(x.buf, "</"...), name...), '>') }

func (x *xmlWriter) text(name, value string) {
	x.open(name)
	x.escape(value)
	x.close(name)
}

// optional writes nothing for an empty value.
func (x *xmlWriter) optional(name, value string) {
	if value != "" {
		x.text(name, value)
	}
}

func (x *xmlWriter) each(name string, values []string) {
	for _, value := range values {
		x.text(name, value)
	}
}

// outsideXML reports whether XML 1.0 forbids c, even as a reference. Clients refuse a whole reply for one.
func outsideXML(c rune) bool {
	return c < ' ' && c != '\t' && c != '\n' && c != '\r' || c == 0xFFFE || c == 0xFFFF
}

// echoKey repeats the request's key, unless that would cost the client the rest of the reply.
func (x *xmlWriter) echoKey(key string) {
	if !strings.ContainsFunc(key, outsideXML) {
		x.text("Key", key)
	}
}

// message writes an error's text, which may quote the request.
func (x *xmlWriter) message(text string) {
	x.text("Message", strings.Map(func(c rune) rune {
		if outsideXML(c) {
			return utf8.RuneError
		}
		return c
	}, text))
}

func isPlain(c byte) bool { return ' ' <= c && c < utf8.RuneSelf && c != '<' && c != '>' && c != '&' }

func (x *xmlWriter) escape(value string) {
	plain := 0
	for plain < len(value) && isPlain(value[plain]) {
		plain++
	}
	x.buf = append(x.buf, value[:plain]...)
	for _, c := range value[plain:] {
		switch {
		case c == '<':
			x.raw("&lt;")
		case c == '>':
			x.raw("&gt;")
		case c == '&':
			x.raw("&amp;")
		case c < ' ' || c == 0x85 || c == 0x2028:
			// A parser would turn a raw line end into another, and so name a different key.
			x.raw("&#x", strconv.FormatInt(int64(c), 16), ";")
		default:
			x.buf = utf8.AppendRune(x.buf, c)
		}
	}
}

func (x *xmlWriter) number(name string, value int64) {
	x.open(name)
	x.buf = strconv.AppendInt(x.buf, value, 10)
	x.close(name)
}

func (x *xmlWriter) bool(name string, value bool) { x.text(name, strconv.FormatBool(value)) }

// time keeps whole seconds, so that a listing agrees with the Last-Modified header.
func (x *xmlWriter) time(name string, value time.Time) {
	x.open(name)
	x.buf = value.UTC().AppendFormat(x.buf, time.RFC3339)
	x.buf = append(x.buf[:len(x.buf)-len("Z")], ".000Z"...)
	x.close(name)
}

func (x *xmlWriter) etag(value string) { x.raw("<ETag>&quot;", value, "&quot;</ETag>") }

// group writes an element of texts, which are given as names and values in turn.
func (x *xmlWriter) group(name string, texts ...string) {
	x.open(name)
	for i := 0; i < len(texts); i += 2 {
		x.text(texts[i], texts[i+1])
	}
	x.close(name)
}

func (x *xmlWriter) user(name, user string) { x.group(name, "ID", user, "DisplayName", user) }
