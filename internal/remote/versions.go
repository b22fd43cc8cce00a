package remote

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/minio/minio-go/v7"
)

// The states of a bucket's versioning.
const (
	VersioningEnabled   = "enabled"
	VersioningSuspended = "suspended"
	VersioningOff       = "off"
	// VersioningPartial is MinIO's, with prefixes that are left out.
	VersioningPartial = "partial"
	// VersioningUnknown says that the key may not ask.
	VersioningUnknown = "unknown"
)

// Versioning asks whether a bucket keeps versions.
func (c *Conn) Versioning(ctx context.Context, bucket string) (string, error) {
	var reply struct {
		Status           string
		ExcludedPrefixes []struct{}
	}
	_, err := c.Call(ctx, Request{Method: http.MethodGet, Bucket: bucket, Query: url.Values{"versioning": {""}}}, &reply)
	switch status := minio.ToErrorResponse(err).StatusCode; {
	case status == http.StatusForbidden:
		return VersioningUnknown, nil
	case status == http.StatusNotImplemented, status == http.StatusMethodNotAllowed:
		return VersioningOff, nil
	case err != nil:
		return "", err
	case reply.Status == "Enabled" && len(reply.ExcludedPrefixes) > 0:
		return VersioningPartial, nil
	case reply.Status == "Enabled":
		return VersioningEnabled, nil
	case reply.Status == "Suspended":
		return VersioningSuspended, nil
	}
	return VersioningOff, nil
}

// NullVersion is the ID of what was written without versioning.
const NullVersion = "null"

// A Version is one of an object, or a delete marker.
type Version struct {
	XMLName      xml.Name
	Key, ETag    string
	ID           string `xml:"VersionId"`
	Size         int64
	LastModified time.Time
}

// IsMarker is true of a delete marker.
func (v Version) IsMarker() bool { return v.XMLName.Local == "DeleteMarker" }

// EachVersion visits the versions of the keys after one, a key's all in a row, until visit returns false. It holds one page at a time.
func (c *Conn) EachVersion(ctx context.Context, bucket, prefix, after string, visit func(Version) bool) error {
	// So many of the longest keys fit in maxDocument.
	query := url.Values{"versions": {""}, "prefix": {prefix}, "encoding-type": {"url"}, "max-keys": {"1000"}}
	if after != "" {
		query.Set("key-marker", after)
	}
	for {
		var page struct {
			XMLName                     xml.Name `xml:"ListVersionsResult"`
			IsTruncated                 bool
			EncodingType, NextKeyMarker string
			NextID                      string    `xml:"NextVersionIdMarker"`
			Elements                    []Version `xml:",any"`
		}
		if _, err := c.Call(ctx, Request{Method: http.MethodGet, Bucket: bucket, Query: query}, &page); err != nil {
			return err
		}
		versions := slices.DeleteFunc(page.Elements, func(v Version) bool { return v.XMLName.Local != "Version" && !v.IsMarker() })
		if page.EncodingType == "url" {
			var err error
			page.NextKeyMarker, err = url.QueryUnescape(page.NextKeyMarker)
			for i := 0; i < len(versions) && err == nil; i++ {
				versions[i].Key, err = url.QueryUnescape(versions[i].Key)
			}
			if err != nil {
				return err
			}
		}
		// A store may put a page's markers apart from its versions.
		slices.SortStableFunc(versions, func(a, b Version) int { return cmp.Compare(a.Key, b.Key) })
		for _, v := range versions {
			if !visit(v) {
				return nil
			}
		}
		if !page.IsTruncated {
			return nil
		}
		if page.NextKeyMarker == "" || page.NextKeyMarker == query.Get("key-marker") && page.NextID == query.Get("version-id-marker") {
			return errors.New("the listing of versions does not say where it goes on")
		}
		query.Set("key-marker", page.NextKeyMarker)
		if query.Del("version-id-marker"); page.NextID != "" {
			query.Set("version-id-marker", page.NextID)
		}
	}
}
