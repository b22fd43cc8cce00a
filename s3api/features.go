package s3api

import (
	"net/http"
	"slices"
	"strings"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const amzPrefix = "X-Amz-"

func lacks(feature string) error {
	return s3err.NotImplemented.With("This server does not support %s.", feature)
}

// checkFeatures refuses a request that would otherwise succeed without doing all that it asks.
// It lists what is understood, so that what Amazon adds to a feature tomorrow is refused too.
func checkFeatures(r *request, op *operation) error {
	writes := op.route.method != http.MethodGet && op.route.method != http.MethodHead
	for name, values := range r.header {
		for _, value := range values {
			if !understandsHeader(name, value, writes) && !op.declares(name) {
				return lacks("the header " + strings.ToLower(name) + " as this request uses it")
			}
		}
	}
	for name := range r.query {
		if !understandsParameter(name, op, writes) {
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

func understandsHeader(name, value string, writes bool) bool {
	name, isAmazons := strings.CutPrefix(name, amzPrefix)
	if !isAmazons {
		switch name {
		case "If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since", "Content-Range":
			return !writes
		}
		return true
	}
	switch name {
	case "Algorithm", "Credential", "Date", "Expires", "Signature", "Signedheaders", "Security-Token",
		"Content-Sha256", "Decoded-Content-Length", "Trailer",
		"Checksum-Algorithm", "Checksum-Mode", "Checksum-Type", "Sdk-Checksum-Algorithm",
		"Expected-Bucket-Owner":
		return true
	case "User-Agent", "Api-Version", "Te", "Request-Payer":
		// These describe the client, or make an offer that a server may decline.
		return true

	// Each value below asks for what is so anyway.
	case "Acl":
		return value == "private"
	case "Storage-Class":
		return value == storageClass
	case "Bucket-Namespace":
		return value == "global"
	case "Bypass-Governance-Retention":
		return strings.EqualFold(value, "false")
	case "Tagging":
		return value == ""
	case "Object-Annotation-Directive":
		return value == "COPY" || value == "EXCLUDE"
	}
	if algorithm, ok := strings.CutPrefix(name, "Checksum-"); ok {
		_, known := objects.ParseAlgorithm(algorithm)
		return known
	}
	return strings.HasPrefix(name, "Meta-") || !namesAFeature(name)
}

// namesAFeature reports whether an x-amz- header starts like any in Amazon's API.
// Amazon ignores the others, which proxies and some clients add.
func namesAFeature(name string) bool {
	family, _, _ := strings.Cut(name, "-")
	switch family {
	case "Abort", "Access", "Acl", "Archive", "Bucket", "Bypass", "Checksum", "Client", "Confirm", "Content", "Copy", "Create",
		"Delete", "Expected", "Expiration", "Fwd", "Grant", "If", "Max", "Metadata", "Mfa", "Missing", "Mp", "Object", "Optional",
		"Part", "Region", "Rename", "Replication", "Request", "Restore", "S3session", "Sdk", "Server", "Skip", "Source",
		"Storage", "Tagging", "Transition", "Version", "Website", "Write":
		return true
	}
	return false
}

func understandsParameter(name string, op *operation, writes bool) bool {
	switch {
	case name == op.route.subresource, slices.Contains(op.parameters, name):
		return true
	case name == versionParameter:
		return false
	case name == "partNumber" && op.route.subresource == "uploadId":
		return true
	case hasPrefixFold(name, "x-"):
		// Amazon leaves these to the client, except for x-amz-, which are checked as headers.
		return true
	}
	// A read may carry a cache-buster. On a write, a stray parameter may be a subresource
	// that is newer than this code, and a plain PUT or DELETE would destroy the object.
	return !writes
}
