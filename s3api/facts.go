package s3api

import (
	"strings"

	"torpor/internal/access"
)

func (r *request) authType() string {
	switch {
	case r.user() == "":
		return ""
	case r.op.guard == afterForm:
		return "POST"
	case r.raw.Header.Get("Authorization") != "":
		return "REST-HEADER"
	}
	return "REST-QUERY-STRING"
}

// Fact answers the condition keys of a policy that are S3's own. Each value is the one that the handler will act on,
// and not the request's spelling of it, or a caller could spell its way around a denial.
func (r *request) Fact(key string) []string {
	switch name := strings.TrimPrefix(key, "s3:"); {
	case key == "aws:referer":
		return present(r.raw.Referer())
	case name == "authtype":
		return present(r.authType())
	case name == "x-amz-content-sha256":
		return present(r.raw.Header.Get(name))
	case name == "prefix", name == "delimiter", name == "max-keys":
		if r.op.lists() && r.query.Has(name) {
			return []string{r.query.Get(name)}
		}
	case name == "if-none-match" && r.op.action == access.PutObject:
		// Any other value lets the write replace an object.
		if r.header.Get(name) == "*" {
			return []string{"*"}
		}
	case r.op.passesOver(name):
	case strings.HasPrefix(name, "x-amz-grant-"), strings.HasPrefix(name, "if-"):
		return present(strings.Join(r.header.Values(name), ","))
	case strings.HasPrefix(name, "x-amz-"):
		return present(r.header.Get(name))
	}
	return nil
}

// passesOver reports whether the operation ignores a header, which then must not satisfy a policy either.
func (op *operation) passesOver(header string) bool {
	switch {
	case header == "x-amz-storage-class":
		return !op.createsObject()
	case op.guard == afterForm:
		// The form's fields stand for the headers of a PutObject.
		return header == "x-amz-copy-source" || header == "x-amz-metadata-directive" || header == "x-amz-object-ownership"
	}
	return strings.HasPrefix(header, "x-amz-") && !op.declares(header)
}

func present(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}
