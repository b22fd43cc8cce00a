package s3api

import (
	"net/http"

	"torpor/internal/s3err"
	"torpor/internal/store"
)

func (s *server) putObject(r *request) error {
	// As at Amazon, an object that comes without a checksum gets a CRC64NVME.
	body, err := r.content(store.CRC64NVME)
	if err != nil {
		return err
	}
	object, err := s.store.Put(r.context(), r.bucket, r.key, parseMetadata(r.header), body)
	if err != nil {
		return err
	}
	r.reply.setETag(object.ETag)
	r.reply.setObjectChecksum(&object)
	return r.reply.empty(http.StatusOK)
}

// getObjectTagging is truthful, since every way to set a tag is refused. The aws CLI asks before a multipart copy.
func (s *server) getObjectTagging(r *request) error {
	if _, err := s.store.Head(r.bucket, r.key); err != nil {
		return err
	}
	x := newXML("Tagging")
	x.text("TagSet", "")
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) deleteObject(r *request) error {
	if err := s.store.Delete(r.bucket, r.key); err != nil {
		return err
	}
	return r.reply.empty(http.StatusNoContent)
}

// deletion is one entry of a DeleteObjects request.
type deletion struct {
	Key       string
	VersionID string        `xml:"VersionId"`
	Other     otherElements `xml:",any"` // conditions
}

func (d *deletion) check() error {
	switch {
	case d.Key == "":
		return s3err.InvalidArgument.With("The key is empty.")
	case len(d.Key) > store.MaxKeyLength:
		return s3err.KeyTooLong
	case d.VersionID != "" && d.VersionID != nullVersion:
		return lacks("versions")
	}
	return d.Other.refuse()
}

func (s *server) deleteObjects(r *request) error {
	var list struct {
		XMLName struct{} `xml:"Delete"`
		Quiet   bool
		Objects []deletion    `xml:"Object"`
		Other   otherElements `xml:",any"`
	}
	if err := r.decode(&list); err != nil {
		return err
	}
	if len(list.Objects) == 0 || len(list.Objects) > store.MaxPage {
		return s3err.MalformedXML.With("List from 1 to %d objects.", store.MaxPage)
	}
	if err := list.Other.refuse(); err != nil {
		return err
	}

	var echoed int
	for _, d := range list.Objects {
		echoed += len(d.Key) + len(d.VersionID)
	}
	// The reply repeats even the keys that are too long.
	if echoed > 2*store.MaxPage*store.MaxKeyLength {
		return s3err.KeyTooLong
	}

	x := newXML("DeleteResult")
	keys := make([]string, 0, len(list.Objects))
	for _, d := range list.Objects {
		err := d.check()
		if err == nil {
			keys = append(keys, d.Key)
		}
		if err != nil || !list.Quiet {
			x.deletion(&d, err)
		}
	}
	if err := s.store.DeleteMany(r.bucket, keys); err != nil {
		return err
	}
	return r.reply.xml(http.StatusOK, x)
}

func (x *xmlWriter) deletion(d *deletion, err error) {
	element := "Deleted"
	if err != nil {
		element = "Error"
	}
	x.open(element)
	x.text("Key", d.Key)
	x.optional("VersionId", d.VersionID)
	if err != nil {
		refusal := translate(err)
		x.text("Code", refusal.Code)
		x.message(refusal.Message)
	}
	x.close(element)
}
