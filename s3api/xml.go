package s3api

import (
	"bytes"
	"encoding/xml"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"torpor/internal/s3err"
)

const (
	namespace = ` xmlns="http://s3.amazonaws.com/doc/2006-03-01/"`

	// maxDocument leaves room for 1,000 keys of the greatest length with every byte escaped.
	maxDocument = 8 << 20
	// maxTags leaves room for 10,000 parts, and bounds what a document of tiny elements expands to.
	maxTags = 200_000
	// maxRun bounds a tag and the text after it, and so its attributes. The longest key, escaped, takes 6 KiB.
	maxRun = 16 << 10
	// maxDepth is four times that of S3's deepest document.
	maxDepth = 32
)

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

func (x *xmlWriter) user(name, user string) {
	x.open(name)
	x.text("ID", user)
	x.text("DisplayName", user)
	x.close(name)
}

// decode parses the request's verified body.
func (r *request) decode(into any) error { return decodeXML(r.document, r.operation, into) }

func decodeXML(document []byte, taker string, into any) error {
	if err := checkShape(document); err != nil {
		return err
	}
	if err := xml.Unmarshal(document, into); err != nil {
		return s3err.MalformedXML.With("The body is not the XML document that %s takes: %.200v.", taker, err)
	}
	return nil
}

// checkShape refuses a document that would take much more memory to parse than to hold.
func checkShape(document []byte) error {
	if bytes.Count(document, []byte("<")) > maxTags {
		return s3err.MalformedXML.With("The document has more than %d tags.", maxTags)
	}
	for run := range bytes.SplitSeq(document, []byte("<")) {
		if len(run) > maxRun {
			return s3err.MalformedXML.With("The document has a tag or a text of more than %d bytes.", maxRun)
		}
	}
	tokens := xml.NewDecoder(bytes.NewReader(document))
	for depth := 0; depth <= maxDepth; {
		// A fault of syntax gives no token, and is left for the parser to describe.
		switch token, _ := tokens.RawToken(); token.(type) {
		case nil:
			return nil
		case xml.StartElement:
			depth++
		case xml.EndElement:
			depth--
		}
	}
	return s3err.MalformedXML.With("The document's elements nest more than %d deep.", maxDepth)
}

// otherElements collects, as the field tagged ",any", the elements that a document's type does not name.
type otherElements []struct{ XMLName xml.Name }

func (o otherElements) refuse() error {
	if len(o) > 0 {
		return lacks("the element " + o[0].XMLName.Local + " in this document")
	}
	return nil
}
