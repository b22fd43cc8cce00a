package remote

import (
	"cmp"
	"context"
	"encoding/xml"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"
	"github.com/minio/minio-go/v7/pkg/signer"
)

// A Conn is a client that can also pass an object's headers on untouched. minio-go's own calls
// refuse an object with "Expires: 0", decode user metadata, and drop all tags if one is not ASCII.
type Conn struct {
	*minio.Client
	store     Store
	transport *http.Transport
	wrapped   http.RoundTripper
}

// A Request is about an object, or about the bucket if Key is empty.
type Request struct {
	Method, Bucket, Key string
	Query               url.Values
	Header              http.Header
	// Body has Size bytes. The signature does not cover it.
	Body io.Reader
	Size int64
	// AccessKey, if set, signs in place of the store's.
	AccessKey string
}

const maxDocument = 4 << 20

// Close ends the idle connections.
func (c *Conn) Close() { c.transport.CloseIdleConnections() }

// Do sends r once. A reply other than 2xx comes back as a minio.ErrorResponse.
func (c *Conn) Do(ctx context.Context, r Request) (*http.Response, error) {
	base, region, err := c.locate(ctx, r.Bucket)
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, r.Method, base+s3utils.EncodePath(r.Key), nil)
	if err != nil {
		return nil, err
	}
	req.URL.RawQuery = s3utils.QueryEncode(r.Query)
	if r.Size > 0 {
		req.Body, req.ContentLength = io.NopCloser(r.Body), r.Size
	}
	maps.Copy(req.Header, r.Header)
	maps.DeleteFunc(req.Header, func(name string, values []string) bool {
		return !strings.HasPrefix(name, "X-Amz-") && isUnsignable(values)
	})
	req.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	req = signer.SignV4(*req, cmp.Or(r.AccessKey, c.store.AccessKey), c.store.SecretKey, "", region)
	for name, values := range r.Header {
		if req.Header[name] == nil {
			req.Header[name] = values
		}
	}
	resp, err := c.wrapped.RoundTrip(req)
	if err != nil || resp.StatusCode/100 == 2 {
		return resp, err
	}
	defer resp.Body.Close()
	var refusal minio.ErrorResponse
	_ = xml.NewDecoder(io.LimitReader(resp.Body, maxDocument)).Decode(&refusal) // The reply to a HEAD has no document, and a proxy's has HTML.
	refusal.StatusCode, refusal.Message = resp.StatusCode, cmp.Or(refusal.Message, resp.Status)
	return nil, refusal
}

// isUnsignable is true of a header with a space outside ASCII, as the name of a Mac's screenshot has. minio-go signs
// that as a plain space, which not every store expects. Do leaves such a header unsigned, unless it is an x-amz- one.
func isUnsignable(values []string) bool {
	return strings.ContainsFunc(strings.Join(values, ","), func(r rune) bool { return r > unicode.MaxASCII && unicode.IsSpace(r) })
}

// Call is Do for a reply that has no body, or an XML document to decode into result.
func (c *Conn) Call(ctx context.Context, r Request, result any) (http.Header, error) {
	resp, err := c.Do(ctx, r)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	document, err := io.ReadAll(io.LimitReader(resp.Body, maxDocument))
	if err != nil {
		return resp.Header, err
	}
	// A slow copy or completion says 200 before it knows. Like Amazon's SDKs, take its failure as one to try again.
	var late minio.ErrorResponse
	if xml.Unmarshal(document, &late) == nil {
		late.StatusCode = http.StatusInternalServerError
		return nil, late
	}
	if result == nil {
		return resp.Header, nil
	}
	if err := xml.Unmarshal(document, result); err != nil {
		// One type for all, since text without an element gives io.EOF, which looks like a lost connection.
		return nil, xml.UnmarshalError("the reply is not the XML that S3 sends: " + err.Error())
	}
	return resp.Header, nil
}

// locate returns the URL that a key follows. minio-go knows each provider's
// hosts and style of address, and tells them only in a presigned URL.
func (c *Conn) locate(ctx context.Context, bucket string) (base, region string, err error) {
	const anyKey = "key"
	if region, err = c.GetBucketLocation(ctx, bucket); err != nil {
		return "", "", err
	}
	link, err := c.Presign(ctx, http.MethodGet, bucket, anyKey, time.Second, nil)
	if err != nil {
		return "", "", err
	}
	return link.Scheme + "://" + link.Host + strings.TrimSuffix(link.Path, anyKey), region, nil
}
