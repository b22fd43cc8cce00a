package s3api

import (
	"cmp"
	"errors"
	"net/http"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const (
	versionParameter = "versionId"
	versionHeader    = "X-Amz-Version-Id"
	markerHeader     = "X-Amz-Delete-Marker"

	// mfaDocument is there once a client has disabled MFA delete. Only then does Amazon mention it.
	mfaDocument = "mfa-delete"
)

var errEmptyVersion = s3err.InvalidArgument.With("The version ID is empty. Leave versionId out to mean the current version.")

// checkVersionParameter keeps a client that lost a version's ID from acting on the current version instead.
func (r *request) checkVersionParameter() error {
	if r.query.Has(versionParameter) && r.query.Get(versionParameter) == "" {
		return errEmptyVersion
	}
	return nil
}

// setVersion names the version that was used, unless the bucket has never had any.
func (r *request) setVersion(id string) {
	if id != objects.NullVersion || r.target.Versioning != objects.Unversioned {
		r.reply.header.Set(versionHeader, id)
	}
}

// setMarker describes the delete marker that caused err, if one did.
func (r *reply) setMarker(err error) {
	marker, ok := errors.AsType[*objects.MarkerError](err)
	if !ok {
		return
	}
	r.header.Set(markerHeader, "true")
	r.header.Set(versionHeader, marker.VersionID)
	if marker.Named {
		r.header.Set("Allow", http.MethodDelete)
		r.header.Set("Last-Modified", marker.Modified.UTC().Format(http.TimeFormat))
	}
}

func (s *server) getVersioning(r *request) error {
	x := newXML("VersioningConfiguration")
	switch r.target.Versioning {
	case objects.VersioningEnabled:
		x.text("Status", "Enabled")
	case objects.VersioningSuspended:
		x.text("Status", "Suspended")
	case objects.Unversioned:
	}
	x.optional("MfaDelete", string(r.target.Documents[mfaDocument]))
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) putVersioning(r *request) error {
	var configuration struct {
		XMLName           struct{} `xml:"VersioningConfiguration"`
		Status, MfaDelete string
		MFADelete         string        // as minio-java spelt it
		Other             otherElements `xml:",any"`
	}
	if err := r.decode(&configuration); err != nil {
		return err
	}
	if err := configuration.Other.refuse(); err != nil {
		return err
	}
	if cmp.Or(configuration.MfaDelete, "Disabled") != "Disabled" || cmp.Or(configuration.MFADelete, "Disabled") != "Disabled" {
		return lacks("MFA delete")
	}
	var state objects.Versioning
	switch configuration.Status {
	case "Enabled":
		state = objects.VersioningEnabled
	case "Suspended":
		state = objects.VersioningSuspended
	default:
		return s3err.MalformedXML.With("Status must be Enabled or Suspended.")
	}
	return r.changeSettings(http.StatusOK, func(settings *objects.Settings) {
		settings.Versioning = state
		if configuration.MfaDelete != "" {
			settings.Documents[mfaDocument] = []byte(configuration.MfaDelete)
		}
	})
}

func (s *server) listVersions(r *request) error {
	l, err := newListing(r, "ListVersionsResult", "max-keys")
	if err != nil {
		return err
	}
	l.query.After = r.query.Get("key-marker")
	afterID := r.query.Get("version-id-marker")
	if afterID != "" && l.query.After == "" {
		return s3err.InvalidArgument.With("version-id-marker needs key-marker.")
	}
	page, err := r.session.ListVersions(r.bucket, l.query, afterID)
	if err != nil {
		return err
	}
	l.text("Name", r.bucket)
	l.key("KeyMarker", l.query.After)
	l.text("VersionIdMarker", afterID)
	if page.Truncated {
		l.key("NextKeyMarker", page.NextKey)
		l.optional("NextVersionIdMarker", page.NextVersionID)
	}
	l.number("MaxKeys", int64(l.query.Max))
	l.bool("IsTruncated", page.Truncated)
	l.grow(len(page.Versions) * entrySize)
	for _, v := range page.Versions {
		l.version(&v, r.target.Rules.OwnerOf(v.Owner))
	}
	l.prefixes(page.Prefixes)
	return r.reply.xml(http.StatusOK, l.xmlWriter)
}

func (l *listing) version(v *objects.Version, owner string) {
	element := "Version"
	if v.DeleteMarker {
		element = "DeleteMarker"
	}
	l.open(element)
	l.key("Key", v.Key)
	l.text("VersionId", v.VersionID)
	l.bool("IsLatest", v.Latest)
	l.time("LastModified", v.Modified)
	if !v.DeleteMarker {
		l.etag(v.ETag)
		l.checksumKind(v.Algorithm, v.Composite)
		l.number("Size", v.Size)
		l.text("StorageClass", storageClass)
	}
	l.user("Owner", owner)
	l.close(element)
}
