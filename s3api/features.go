package s3api

import (
	"net/http"
	"slices"
	"strings"

	"torpor/internal/access"
	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const amzPrefix = "X-Amz-"

func lacks(feature string) error {
	return s3err.NotImplemented.With("This server does not support %s.", feature)
}

// checkFeatures refuses a request whose success would leave the client believing something false, such as that an
// object is locked. What has no bearing on the operation is ignored, as at Amazon, and so is all that a read adds.
func checkFeatures(r *request, op *operation) error {
	if op.route.method == http.MethodGet || op.route.method == http.MethodHead || op.guard == unguarded {
		return nil
	}
	for name, values := range r.header {
		for _, value := range values {
			if op.headerMisleads(name, value) && !op.declares(name) {
				return lacks("the header " + strings.ToLower(name) + " as this request uses it")
			}
		}
	}
	for name := range r.query {
		if op.parameterMisleads(name, r.query.Get(name)) {
			return lacks("the parameter " + name + " as this request uses it")
		}
	}
	return nil
}

func (op *operation) declares(header string) bool {
	matches := func(declared string) bool {
		prefix, open := strings.CutSuffix(declared, "*")
		return open && hasPrefixFold(header, prefix) || strings.EqualFold(header, declared)
	}
	// A form's ACL is in its fields.
	takesACL := op.creates && op.guard != afterForm
	return slices.ContainsFunc(op.headers, matches) || takesACL && slices.ContainsFunc(grantHeaders(), matches)
}

func (op *operation) createsObject() bool { return op.creates && op.action == access.PutObject }

func (op *operation) uploadsPart() bool {
	return op.route.subresource == "uploadId" && op.route.method == http.MethodPut
}

// headerMisleads reports whether a write that passed over a header would seem to have done what it asks.
// It goes by families, so that what Amazon adds to locks, encryption or conditions tomorrow is refused too.
func (op *operation) headerMisleads(name, value string) bool {
	name, isAmazons := strings.CutPrefix(name, amzPrefix)
	if !isAmazons {
		switch name {
		case "If-Match", "If-None-Match", "If-Unmodified-Since":
			// A part replaces nothing. The conditions that count are the completion's.
			return !op.uploadsPart()
		case "Content-Range":
			return op.createsObject()
		}
		return false
	}
	if value == "" || asksForNothing(name, value) {
		return false
	}
	switch family, rest, _ := strings.Cut(name, "-"); family {
	case "If":
		return true
	case "Checksum":
		_, known := objects.ParseAlgorithm(rest)
		return !known && rest != "Algorithm" && rest != "Mode" && rest != "Type"
	case "Bucket":
		return rest == "Namespace" && op.action == access.CreateBucket
	case "Copy":
		return op.route.copies
	case "Server":
		return op.action == access.PutObject
	case "Object":
		return op.createsObject() || op.body == partList && strings.HasPrefix(rest, "Lock-")
	case "Acl", "Grant", "Rename", "Storage", "Tagging", "Website", "Write":
		// Some clients repeat these with each part of an upload.
		return op.createsObject()
	}
	return false
}

// asksForNothing knows the x-amz- headers that ask for what is so anyway, or that mean nothing to a new object.
func asksForNothing(name, value string) bool {
	switch name {
	case "Tagging-Directive", "Tagging-Count", "Object-Attributes", "Object-Ownership":
		return true
	case "Server-Side-Encryption-Bucket-Key-Enabled":
		return true // It has no effect without KMS.
	case "Acl":
		return value == "private"
	case "Storage-Class":
		return value == storageClass
	case "Bucket-Namespace":
		return value == "global"
	case "Object-Lock-Event-Hold":
		return value == "OFF"
	case "Object-Annotation-Directive":
		return value == "COPY" || value == "EXCLUDE"
	}
	return false
}

// parameterMisleads is headerMisleads for the query.
func (op *operation) parameterMisleads(name, value string) bool {
	switch {
	case name == op.route.subresource, slices.Contains(op.parameters, name):
		return false
	case name == "partNumber" && op.route.subresource == "uploadId":
		return false
	case hasPrefixFold(name, "x-"):
		// Amazon leaves these to the client, except for x-amz-, which are checked as headers.
		return false
	case hasPrefixFold(name, "if-"), strings.EqualFold(name, versionParameter), strings.EqualFold(name, "uploadId"), strings.EqualFold(name, "partNumber"):
		return true
	}
	// A bare name may be a subresource that is newer than this code, and a plain PUT or DELETE would destroy the object.
	return value == "" && op.route.subresource == ""
}
