package s3api

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const storageClass = "STANDARD"

func parseMetadata(header http.Header) objects.Metadata {
	get := func(name string) string { return strings.Join(header[name], ",") }
	m := objects.Metadata{
		ContentType:        get("Content-Type"),
		ContentEncoding:    withoutChunking(get("Content-Encoding")),
		ContentDisposition: get("Content-Disposition"),
		ContentLanguage:    get("Content-Language"),
		CacheControl:       get("Cache-Control"),
		Expires:            get("Expires"),
	}
	for name := range header {
		short, ok := strings.CutPrefix(name, "X-Amz-Meta-")
		if !ok {
			continue
		}
		if m.User == nil {
			m.User = map[string]string{}
		}
		m.User[strings.ToLower(short)] = get(name)
	}
	return m
}

// withoutChunking drops aws-chunked, which describes the request and not the object.
func withoutChunking(encodings string) string {
	kept := slices.DeleteFunc(strings.Split(encodings, ","), func(encoding string) bool {
		return strings.EqualFold(strings.TrimSpace(encoding), "aws-chunked")
	})
	return strings.TrimSpace(strings.Join(kept, ","))
}

// overrideMetadata applies the response- parameters.
func (r *request) overrideMetadata(m *objects.Metadata) error {
	for _, field := range []struct {
		parameter string
		value     *string
	}{
		{"response-content-type", &m.ContentType},
		{"response-content-encoding", &m.ContentEncoding},
		{"response-content-disposition", &m.ContentDisposition},
		{"response-content-language", &m.ContentLanguage},
		{"response-cache-control", &m.CacheControl},
		{"response-expires", &m.Expires},
	} {
		override := r.query.Get(field.parameter)
		// Otherwise a stranger's link could make a browser run any public object as a page.
		if override != "" && r.user() == "" {
			return s3err.InvalidRequest.With("Only a signed request may have %s.", field.parameter)
		}
		if !httpguts.ValidHeaderFieldValue(override) {
			return s3err.InvalidArgument.With("%s holds a control character.", field.parameter)
		}
		*field.value = cmp.Or(override, *field.value)
	}
	return nil
}

// setValidators sets the headers that a 304 carries too.
func (r *reply) setValidators(o *objects.Object) {
	r.setETag(o.ETag)
	r.header.Set("Last-Modified", o.Modified.UTC().Format(http.TimeFormat))
	r.setOptional("Cache-Control", o.Metadata.CacheControl)
	r.setOptional("Expires", o.Metadata.Expires)
}

func (r *reply) setMetadata(m *objects.Metadata) {
	r.header.Set("Content-Type", cmp.Or(m.ContentType, "binary/octet-stream"))
	r.setOptional("Content-Encoding", m.ContentEncoding)
	r.setOptional("Content-Disposition", m.ContentDisposition)
	r.setOptional("Content-Language", m.ContentLanguage)
	for name, value := range m.User {
		// Set would capitalise the name, and boto3 hands names on as they come.
		r.header["x-amz-meta-"+name] = []string{value}
	}
}
