package s3api

import (
	"net/http"
	"slices"

	"torpor/internal/access"
	"torpor/s3api/internal/s3err"
)

// resource is what a request's path names.
type resource int

const (
	onService resource = iota
	onBucket
	onObject
)

// route is all that tells one operation from another.
type route struct {
	on          resource
	method      string
	subresource string
	copies      bool // x-amz-copy-source is present
}

// bodyKind says what an operation's request body is. All but content is read and verified before dispatch.
type bodyKind int

const (
	document bodyKind = iota // XML, or nothing
	partList                 // XML; the checksum headers describe the object, not this body
	content                  // an object's bytes, which the operation streams
)

// guard says when an operation is authorised.
type guard int

const (
	beforeDispatch guard = iota
	afterForm            // the body names the caller and the key, and the handler calls admit
	unguarded            // a CORS preflight, which carries no credentials and reveals only the CORS rules
)

type operation struct {
	name   string
	action access.Action
	route  route
	serve  func(*server, *request) error
	body   bodyKind
	guard  guard
	// creates is set where the request gives a new object or bucket its owner and ACL.
	creates bool
	// headers and parameters are what the operation understands beyond what all do.
	// A header that ends in * is a prefix.
	headers, parameters []string
}

func operationsByRoute() map[route]*operation {
	table := slices.Concat(
		bucketOperations(), settingOperations(), accessOperations(), corsOperations(), absentOperations(),
		keyOperations(), uploadOperations(), attributeOperations(),
	)
	byRoute := make(map[route]*operation, len(table))
	for i := range table {
		byRoute[table[i].route] = &table[i]
	}
	return byRoute
}

// isSubresource knows every parameter that selects an operation in Amazon's API, whether or not the table has it.
func isSubresource(parameter string) bool {
	switch parameter {
	case "abac", "accelerate", "acl", "analytics", "annotation", "attributes", "cors", "delete", "encryption",
		"intelligent-tiering", "inventory", "legal-hold", "lifecycle", "list-type", "location", "logging",
		"metadataAnnotationTable", "metadataConfiguration", "metadataInventoryTable", "metadataJournalTable",
		"metadataTable", "metrics", "notification", "object-lock", "ownershipControls", "policy", "policyStatus",
		"publicAccessBlock", "renameObject", "replication", "requestPayment", "restore", "retention", "select",
		"session", "tagging", "torrent", "uploadId", "uploads", "versioning", "versions", "website":
		return true
	}
	return false
}

// operationOf finds what r asks for.
func (s *server) operationOf(r *request, on resource) (*operation, error) {
	at := route{on: on, method: r.raw.Method}
	at.copies = at.method == http.MethodPut && r.header["X-Amz-Copy-Source"] != nil
	for parameter := range r.query {
		at.copies = at.copies || at.method == http.MethodPut && http.CanonicalHeaderKey(parameter) == "X-Amz-Copy-Source"
		if !isSubresource(parameter) {
			continue
		}
		if at.subresource != "" {
			return nil, s3err.InvalidArgument.With("The parameters %s and %s name different operations. Send one of them.",
				min(at.subresource, parameter), max(at.subresource, parameter))
		}
		at.subresource = parameter
	}
	// No other operation has a source, so the header means nothing to it.
	at.copies = at.copies && on == onObject && (at.subresource == "" || at.subresource == "uploadId")
	switch op := s.operations[at]; {
	case op != nil:
		return op, nil
	case at.subresource != "":
		return nil, lacks(at.method + " ?" + at.subresource)
	}
	return nil, s3err.MethodNotAllowed
}
