package s3api

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const (
	tagsHeader          = "X-Amz-Tagging"
	tagsDirectiveHeader = "X-Amz-Tagging-Directive"

	// tagsDocument holds a bucket's tags, in the form of tagsHeader.
	tagsDocument = "tags"

	maxObjectTags = 10
	maxBucketTags = 50
	maxTagKey     = 128
	maxTagValue   = 256
)

func checkTags(tags []objects.Tag, limit int) error {
	if len(tags) > limit {
		return s3err.InvalidTag.With("Send at most %d tags.", limit)
	}
	for i, tag := range tags {
		switch {
		case tag.Key == "" || !isTagText(tag.Key, maxTagKey) || !isTagText(tag.Value, maxTagValue):
			return s3err.InvalidTag
		case strings.HasPrefix(tag.Key, "aws:"):
			return s3err.InvalidTag.With(`The keys that start with "aws:" are reserved.`)
		case slices.ContainsFunc(tags[:i], func(earlier objects.Tag) bool { return earlier.Key == tag.Key }):
			return s3err.InvalidTag.With("Two tags have the key %q.", tag.Key)
		}
	}
	return nil
}

// isTagText measures in UTF-16, as Amazon does.
func isTagText(text string, limit int) bool {
	for _, c := range text {
		if !unicode.In(c, unicode.L, unicode.M, unicode.N, unicode.Z) && !strings.ContainsRune("+-=._:/@", c) {
			return false
		}
		limit -= utf16.RuneLen(c)
	}
	return limit >= 0
}

func parseTags(text string, limit int) (tags []objects.Tag, err error) {
	values, err := url.ParseQuery(text)
	if err != nil {
		return nil, s3err.InvalidArgument.With("x-amz-tagging must be KEY=VALUE&KEY=VALUE, percent-encoded.")
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		for _, value := range values[key] {
			tags = append(tags, objects.Tag{Key: key, Value: value})
		}
	}
	return tags, checkTags(tags, limit)
}

func parseTagsHeader(header http.Header) ([]objects.Tag, error) {
	if text := header.Get(tagsHeader); text != "" {
		return parseTags(text, maxObjectTags)
	}
	return nil, nil
}

func formatTags(tags []objects.Tag) string {
	values := url.Values{}
	for _, tag := range tags {
		values.Add(tag.Key, tag.Value)
	}
	return values.Encode()
}

type tagSet struct {
	Tags  []objects.Tag `xml:"Tag"`
	Other otherElements `xml:",any"`
}

// decodeTags leaves the tags themselves unchecked.
func (r *request) decodeTags() ([]objects.Tag, error) {
	var tagging struct {
		XMLName struct{} `xml:"Tagging"`
		TagSet  *tagSet
		Other   otherElements `xml:",any"`
	}
	if err := r.decode(&tagging); err != nil {
		return nil, err
	}
	if tagging.TagSet == nil {
		return nil, s3err.MalformedXML.With("Tagging needs a TagSet.")
	}
	return tagging.TagSet.Tags, cmp.Or(tagging.Other.refuse(), tagging.TagSet.Other.refuse())
}

func (x *xmlWriter) tags(tags []objects.Tag) {
	for _, tag := range tags {
		x.group("Tag", "Key", tag.Key, "Value", tag.Value)
	}
}

func (r *reply) tags(tags []objects.Tag) error {
	x := newXML("Tagging")
	x.open("TagSet")
	x.tags(tags)
	x.close("TagSet")
	return r.xml(http.StatusOK, x)
}

func (s *server) getObjectTagging(r *request) error {
	object, err := r.session.Stat(r.op.action, r.objectRef())
	if err != nil {
		return err
	}
	r.setVersion(object.VersionID)
	return r.reply.tags(object.Tags)
}

func (s *server) putObjectTagging(r *request) error {
	tags, err := r.decodeTags()
	if err := cmp.Or(err, checkTags(tags, maxObjectTags)); err != nil {
		return err
	}
	return r.setAttribute(r.objectRef(), http.StatusOK, objects.Attributes{Tags: tags})
}

func (s *server) deleteObjectTagging(r *request) error {
	return r.setAttribute(r.objectRef(), http.StatusNoContent, objects.Attributes{})
}

func (s *server) getBucketTagging(r *request) error {
	tags, err := parseTags(string(r.target.Documents[tagsDocument]), maxBucketTags)
	if err != nil {
		return err
	}
	if len(tags) == 0 {
		return s3err.NoSuchTagSet
	}
	return r.reply.tags(tags)
}

func (s *server) putBucketTagging(r *request) error {
	tags, err := r.decodeTags()
	if err := cmp.Or(err, checkTags(tags, maxBucketTags)); err != nil {
		return err
	}
	return r.setDocument(http.StatusNoContent, tagsDocument, []byte(formatTags(tags)))
}
