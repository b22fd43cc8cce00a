package s3api

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"torpor/internal/access"
	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const (
	attributesHeader = "X-Amz-Object-Attributes"
	maxPartsHeader   = "X-Amz-Max-Parts"
	partMarkerHeader = "X-Amz-Part-Number-Marker"
)

// setAttribute changes a version in place, and replies with status.
func (r *request) setAttribute(ref objects.ObjectRef, status int, value objects.Attributes) error {
	object, err := r.session.SetAttribute(r.op.action, ref, value, r.bypassesGovernance())
	if err == nil {
		r.setVersion(object.VersionID)
	}
	return r.reply.emptyUnless(status, err)
}

func (s *server) getObjectAttributes(r *request) error {
	limit, limitErr := countHeader(r.header, maxPartsHeader, objects.MaxPage)
	after, afterErr := countHeader(r.header, partMarkerHeader, 0)
	ref, err := r.readRef()
	if err := cmp.Or(limitErr, afterErr, err); err != nil {
		return err
	}
	object, err := r.session.Head(access.GetObjectAttributes, ref)
	if err != nil {
		return err
	}
	x := newXML("GetObjectAttributesResponse")
	for _, name := range wantedAttributes(r.header) {
		switch name {
		case "ETag":
			x.text("ETag", object.ETag)
		case "Checksum":
			if len(object.Checksum.Value) > 0 {
				x.open("Checksum")
				x.objectChecksum(&object)
				x.close("Checksum")
			}
		case "ObjectParts":
			x.objectParts(object.Parts, after, min(limit, objects.MaxPage))
		case "StorageClass":
			x.text("StorageClass", storageClass)
		case "ObjectSize":
			x.number("ObjectSize", object.Size)
		default:
			return s3err.InvalidArgument.With("x-amz-object-attributes must list some of ETag, Checksum, ObjectParts, StorageClass and ObjectSize.")
		}
	}
	r.setVersion(object.VersionID)
	r.reply.header.Set("Last-Modified", object.Modified.UTC().Format(http.TimeFormat))
	return r.reply.xml(http.StatusOK, x)
}

// wantedAttributes returns each name once, and the empty name if there are none.
func wantedAttributes(header http.Header) []string {
	names := strings.Split(strings.Join(header[attributesHeader], ","), ",")
	for i := range names {
		names[i] = strings.TrimSpace(names[i])
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func countHeader(header http.Header, name string, fallback int) (int, error) {
	if header.Get(name) == "" {
		return fallback, nil
	}
	n, err := strconv.ParseUint(header.Get(name), 10, 31)
	if err != nil {
		return 0, s3err.InvalidArgument.With("%s must be a whole number.", strings.ToLower(name))
	}
	return int(n), nil
}

func (x *xmlWriter) objectParts(parts []objects.ObjectPart, after, limit int) {
	if len(parts) == 0 {
		return
	}
	first, _ := slices.BinarySearchFunc(parts, after, func(p objects.ObjectPart, after int) int { return cmp.Compare(p.Number-1, after) })
	rest := parts[first:]
	page := rest[:min(limit, len(rest))]
	x.open("ObjectParts")
	x.number("PartsCount", int64(len(parts)))
	x.number("PartNumberMarker", int64(after))
	if len(page) > 0 {
		x.number("NextPartNumberMarker", int64(page[len(page)-1].Number))
	}
	x.number("MaxParts", int64(limit))
	x.bool("IsTruncated", len(page) < len(rest))
	for _, part := range page {
		x.open("Part")
		x.number("PartNumber", int64(part.Number))
		x.number("Size", part.Size)
		x.partChecksum(part.Checksum)
		x.close("Part")
	}
	x.close("ObjectParts")
}
