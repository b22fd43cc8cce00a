package s3api

import (
	"encoding/xml"
	"net/http"
	"strconv"
	"strings"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

func (s *server) completeUpload(r *request) error {
	upload, err := r.upload()
	if err != nil {
		return err
	}
	completion := objects.Completion{Guard: r.writeGuard()}
	if completion.Parts, err = r.listedParts(); err != nil {
		return err
	}
	if completion.Checksum, err = r.declaredChecksum(len(completion.Parts)); err != nil {
		return err
	}
	if text := r.header.Get("X-Amz-Mp-Object-Size"); text != "" {
		size, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return s3err.InvalidRequest.With("x-amz-mp-object-size must be a number of bytes.")
		}
		completion.Size = &size
	}
	if err := r.checkChecksumType(&upload); err != nil {
		return err
	}
	var f forecast
	f.watch(&upload)
	completion.Promise = &f.version
	foretell := func() {
		s.foretellVersion(r, &f)
		r.foretellUpload(&f)
	}
	var object objects.Object
	r.reply.keepAlive(foretell, func() { object, err = r.session.Complete(upload, completion) })
	if err != nil {
		return err
	}
	if told := r.reply.header.Get(versionHeader); told != "" && told != object.VersionID {
		// A repeated completion makes no version, and so keeps no promise.
		return s3err.OperationAborted.With("The upload was complete already. Send the request again to learn its version.")
	}
	r.announce(&object)
	x := newXML("CompleteMultipartUploadResult")
	x.text("Location", r.location(r.raw.URL.Path))
	x.text("Bucket", r.bucket)
	x.echoKey(r.key)
	x.etag(object.ETag)
	x.objectChecksum(&object)
	return r.reply.xml(http.StatusOK, x)
}

type listedPart struct {
	PartNumber int
	ETag       string
	Checksums  []struct {
		XMLName xml.Name
		Value   string `xml:",chardata"`
	} `xml:",any"`
}

func (r *request) listedParts() ([]objects.CompletedPart, error) {
	// The root's name goes unchecked, because clients spell it in several ways.
	var list struct {
		Parts []listedPart `xml:"Part"`
	}
	if err := r.decode(&list); err != nil {
		return nil, err
	}
	parts := make([]objects.CompletedPart, len(list.Parts))
	for i, listed := range list.Parts {
		checksum, err := listed.checksum()
		if err != nil {
			return nil, err
		}
		parts[i] = objects.CompletedPart{Number: listed.PartNumber, ETag: listed.ETag, Checksum: checksum}
	}
	return parts, nil
}

func (p *listedPart) checksum() (found objects.Checksum, err error) {
	for _, element := range p.Checksums {
		name, ok := strings.CutPrefix(element.XMLName.Local, "Checksum")
		if !ok || name == "" || element.Value == "" {
			continue
		}
		if found.Algorithm != 0 {
			return found, errTwoChecksums
		}
		algorithm, err := parseAlgorithm(name)
		if err != nil {
			return found, err
		}
		if found, err = parseChecksum(algorithm, element.Value); err != nil {
			return found, s3err.InvalidPart.With("The %v of part %d is malformed.", algorithm, p.PartNumber)
		}
	}
	return found, nil
}

// declaredChecksum is the whole object's. A composite one may end with the number of its parts.
func (r *request) declaredChecksum(parts int) (objects.Checksum, error) {
	algorithm, text, err := checksumHeader(r.header)
	if algorithm == 0 {
		return objects.Checksum{}, err
	}
	text, count, counted := strings.Cut(text, "-")
	if counted && count != strconv.Itoa(parts) {
		return objects.Checksum{}, s3err.BadDigest.With("The checksum is not one of %d parts.", parts)
	}
	return parseChecksum(algorithm, text)
}

// checkChecksumType has the upload held to the type that the request declares.
func (r *request) checkChecksumType(upload *objects.UploadRef) error {
	if r.header.Get(typeHeader) == "" {
		return nil
	}
	declared, err := isComposite(r.header, 0)
	check := upload.Check
	upload.Check = func(u objects.Upload) error {
		if u.Algorithm != 0 && u.Composite != declared {
			return s3err.BadDigest.With("The upload was created with the checksum type %s.", checksumType(u.Composite))
		}
		return check(u)
	}
	return err
}
