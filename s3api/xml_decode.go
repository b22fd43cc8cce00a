package s3api

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"
	"time"

	"golang.org/x/text/encoding/charmap"

	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/s3time"
)

const (
	// maxDocument leaves room for 1,000 keys of the greatest length with every byte escaped.
	maxDocument = 8 << 20
	// maxTags leaves room for 10,000 parts, and bounds what a document of tiny elements expands to.
	maxTags = 200_000
	// maxRun bounds a tag and the text after it, and so its attributes. The longest key, escaped, takes 6 KiB.
	maxRun = 16 << 10
	// maxDepth is four times that of S3's deepest document.
	maxDepth = 32
)

// decode parses the request's verified body.
func (r *request) decode(into any) error { return decodeXML(r.document, r.operation, into) }

func decodeXML(document []byte, taker string, into any) error {
	if err := checkShape(document); err != nil {
		return err
	}
	if err := newDecoder(document).Decode(into); err != nil {
		return s3err.MalformedXML.With("The body is not the XML document that %s takes: %.200v.", taker, err)
	}
	return nil
}

// newDecoder reads UTF-8, whatever name the declaration gives it, and Latin-1.
func newDecoder(document []byte) *xml.Decoder {
	decoder := xml.NewDecoder(bytes.NewReader(document))
	decoder.CharsetReader = func(name string, rest io.Reader) (io.Reader, error) {
		switch strings.ToLower(name) {
		case "utf8", "us-ascii", "ascii", "utf-16": // .NET declares the encoding of its strings, and sends UTF-8.
			return rest, nil
		case "iso-8859-1":
			return charmap.ISO8859_1.NewDecoder().Reader(rest), nil
		}
		return nil, errors.New("send UTF-8")
	}
	return decoder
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
	tokens := newDecoder(document)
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

// xmlTime is a date in a document.
type xmlTime struct{ time.Time }

func (t *xmlTime) UnmarshalText(text []byte) error {
	var ok bool
	if t.Time, ok = s3time.Parse(string(text)); !ok {
		return errors.New("a date must have the form 2030-01-31T00:00:00Z")
	}
	return nil
}

// otherElements collects, as the field tagged ",any", the elements that a document's type does not name.
type otherElements []struct{ XMLName xml.Name }

func (o otherElements) refuse() error {
	if len(o) > 0 {
		return lacks("the element " + o[0].XMLName.Local + " in this document")
	}
	return nil
}
