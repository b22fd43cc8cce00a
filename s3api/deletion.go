package s3api

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/s3time"
)

const (
	ifSizeHeader = "X-Amz-If-Match-Size"
	ifTimeHeader = "X-Amz-If-Match-Last-Modified-Time"
)

// deleteConditions are what a delete requires of its target. An empty one requires nothing.
type deleteConditions struct {
	ETag                   []string
	Size, LastModifiedTime string

	unmodifiedSince string
}

func (c *deleteConditions) judge(target *objects.Object) error {
	if err := checkIfMatch(c.ETag, target); err != nil || target == nil {
		return err
	}
	size, sizeErr := strconv.ParseInt(strings.TrimSpace(c.Size), 10, 64)
	modified, isDate := s3time.Parse(c.LastModifiedTime)
	switch {
	case c.Size != "" && sizeErr != nil, c.LastModifiedTime != "" && !isDate:
		return s3err.InvalidArgument.With("A delete's condition needs a size in bytes, or a date such as %s.", http.TimeFormat)
	case c.Size != "" && size != target.Size, isDate && modified.Unix() != target.Modified.Unix():
		return s3err.PreconditionFailed
	case c.ETag != nil:
		return nil
	}
	return checkUnmodified(c.unmodifiedSince, target)
}

func (r *request) deletion(key, versionID string, c *deleteConditions) objects.Deletion {
	d := objects.Deletion{Key: key, VersionID: versionID, BypassGovernance: r.bypassesGovernance()}
	if c.ETag != nil || cmp.Or(c.Size, c.LastModifiedTime, c.unmodifiedSince) != "" {
		d.Precondition = c.judge
	}
	return d
}

func (s *server) deleteObject(r *request) error {
	deletion := r.deletion(r.key, r.query.Get(versionParameter), &deleteConditions{
		ETag: r.header["If-Match"], Size: r.header.Get(ifSizeHeader), LastModifiedTime: r.header.Get(ifTimeHeader),
		unmodifiedSince: r.header.Get("If-Unmodified-Since"),
	})
	results, err := r.session.Delete(r.bucket, []objects.Deletion{deletion})
	if err != nil {
		return err
	}
	deleted := results[0]
	if deleted.Err != nil {
		return deleted.Err
	}
	r.reply.setOptional(versionHeader, deleted.VersionID)
	if deleted.DeleteMarker {
		r.reply.header.Set(markerHeader, "true")
	}
	return r.reply.empty(http.StatusNoContent)
}

// listedKey is one entry of a DeleteObjects request, and what became of it.
type listedKey struct {
	Key     string
	Version *string `xml:"VersionId"`
	deleteConditions
	Other otherElements `xml:",any"`

	result objects.Deleted
}

func (k *listedKey) versionID() string {
	if k.Version == nil {
		return ""
	}
	return *k.Version
}

func (k *listedKey) check() error {
	switch {
	case k.Version != nil && *k.Version == "":
		return errEmptyVersion
	case k.Key == "":
		return s3err.InvalidArgument.With("The key is empty.")
	case len(k.Key) > objects.MaxKeyLength:
		return s3err.KeyTooLong
	}
	return k.Other.refuse()
}

type deleteList struct {
	XMLName struct{} `xml:"Delete"`
	Quiet   bool
	Keys    []listedKey   `xml:"Object"`
	Other   otherElements `xml:",any"`
}

func (l *deleteList) check() error {
	if len(l.Keys) == 0 || len(l.Keys) > objects.MaxPage {
		return s3err.MalformedXML.With("List from 1 to %d objects.", objects.MaxPage)
	}
	var echoed int
	for _, k := range l.Keys {
		echoed += len(k.Key) + len(k.versionID())
	}
	// The reply repeats even the keys that are too long.
	if echoed > 2*objects.MaxPage*objects.MaxKeyLength {
		return s3err.KeyTooLong
	}
	return l.Other.refuse()
}

func (s *server) deleteObjects(r *request) error {
	var list deleteList
	if err := r.decode(&list); err != nil {
		return err
	}
	if err := list.check(); err != nil {
		return err
	}
	var admitted []*listedKey
	var deletions []objects.Deletion
	for i := range list.Keys {
		k := &list.Keys[i]
		if k.result.Err = k.check(); k.result.Err == nil {
			admitted, deletions = append(admitted, k), append(deletions, r.deletion(k.Key, k.versionID(), &k.deleteConditions))
		}
	}
	var results []objects.Deleted
	var err error
	r.reply.keepAlive(func() {}, func() { results, err = r.session.Delete(r.bucket, deletions) })
	if err != nil {
		return err
	}
	for i, k := range admitted {
		k.result = results[i]
	}
	x := newXML("DeleteResult")
	for _, k := range list.Keys {
		if k.result.Err != nil || !list.Quiet {
			x.deletion(&k)
		}
	}
	return r.reply.xml(http.StatusOK, x)
}

func (x *xmlWriter) deletion(k *listedKey) {
	element := "Deleted"
	if k.result.Err != nil {
		element = "Error"
	}
	x.open(element)
	x.text("Key", k.Key)
	x.optional("VersionId", k.versionID())
	if k.result.Err != nil {
		refusal := translate(k.result.Err)
		x.text("Code", refusal.Code)
		x.message(refusal.Message)
	} else if k.result.DeleteMarker {
		x.bool("DeleteMarker", true)
		x.text("DeleteMarkerVersionId", k.result.VersionID)
	}
	x.close(element)
}
