package remote

import (
	"bytes"
	"encoding/xml"
	"io"
	"net/http"
	"strings"
)

// maxListing is many times a page of 1,000 keys of the greatest length.
const maxListing = 32 << 20

// A listingGuard refuses a page of a listing that is some other document. minio-go takes
// any well-formed one, such as a proxy's notice, for a last page that has no keys.
type listingGuard struct{ next http.RoundTripper }

func (g listingGuard) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := g.next.RoundTrip(req)
	if err != nil || resp.StatusCode != http.StatusOK || !req.URL.Query().Has("prefix") {
		return resp, err
	}
	body := io.LimitReader(resp.Body, maxListing)
	var start bytes.Buffer
	if err := checkListing(xml.NewDecoder(io.TeeReader(body, &start))); err != nil {
		resp.Body.Close()
		return nil, err
	}
	resp.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(&start, body), resp.Body}
	return resp, nil
}

// checkListing reads up to the root element, whose name stores end in several ways.
func checkListing(document *xml.Decoder) error {
	const errNoListing = xml.UnmarshalError("the reply is not an S3 listing")
	for {
		token, err := document.RawToken()
		if err == io.EOF { //nolint:errorlint // Only the bare value is the body's end.
			return errNoListing
		} else if err != nil {
			return err
		}
		if root, ok := token.(xml.StartElement); ok {
			if !strings.HasPrefix(root.Name.Local, "List") {
				return errNoListing
			}
			return nil
		}
	}
}
