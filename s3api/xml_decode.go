package s3api

import (
	"bytes"
	"encoding/xml"

	"torpor/s3api/internal/s3err"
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
