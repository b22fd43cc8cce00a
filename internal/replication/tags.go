package replication

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"

	"torpor/internal/store"
)

// maxTagging is well above what S3's ten tags take.
const maxTagging = 64 << 10

var errNoTags = errors.New("it has tags, and the target keeps none")

type tagging struct {
	XMLName xml.Name    `xml:"Tagging"`
	Tags    []store.Tag `xml:"TagSet>Tag"`
}

// setTags gives the target's copy an object's tags. It reads them first, since a store without tags may
// overlook "?tagging", and take a request to set or clear them for one to overwrite or delete the object.
func (t *target) setTags(trip *trip, o store.Object) error {
	switch held, err := t.tags(trip, o); {
	case errors.Is(err, errNoTags) && len(o.Tags) == 0:
		return nil
	case errors.Is(err, errNoTags):
		return unsendable{err}
	case minio.ToErrorResponse(err).StatusCode == http.StatusForbidden:
		// The key may read the object but not its tags, so the store tells the two apart.
	case slices.ContainsFunc(held, isGoneTag):
		return errWasGone
	case err != nil || slices.Equal(held, o.Tags):
		return err
	}
	return t.putTags(trip, o.Key, o.Tags)
}

func (t *target) putTags(trip *trip, key string, tags []store.Tag) error {
	request := t.request(http.MethodDelete, key, "tagging")
	if len(tags) > 0 {
		document, err := xml.Marshal(tagging{Tags: tags})
		if err != nil {
			return err
		}
		sum := md5.Sum(document)
		request.Method, request.Header = http.MethodPut, http.Header{contentMD5: {base64.StdEncoding.EncodeToString(sum[:])}}
		request.Body, request.Size = bytes.NewReader(document), int64(len(document))
	}
	_, err := t.conn.Call(trip, request, nil)
	return err
}

// tags returns those of the target's copy, sorted by key, or errNoTags.
func (t *target) tags(trip *trip, o store.Object) ([]store.Tag, error) {
	reply, err := t.conn.Do(trip, t.request(http.MethodGet, o.Key, "tagging"))
	if minio.ToErrorResponse(err).StatusCode == http.StatusNotImplemented {
		return nil, errNoTags
	} else if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	if strings.Trim(reply.Header.Get("ETag"), `"`) == o.ETag { // This is the object itself.
		return nil, errNoTags
	}
	var held tagging
	err = xml.NewDecoder(io.LimitReader(reply.Body, maxTagging)).Decode(&held)
	slices.SortFunc(held.Tags, func(a, b store.Tag) int { return cmp.Compare(a.Key, b.Key) })
	return held.Tags, err
}
