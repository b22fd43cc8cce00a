package s3api

import (
	"net/http"

	"torpor/internal/s3err"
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

type operation struct {
	name  string
	route route
	serve func(*server, *request) error
	body  bodyKind
}

func operationsByRoute() map[route]*operation {
	table := []operation{
		{"ListBuckets", route{onService, "GET", "", false}, (*server).listBuckets, document},

		{"CreateBucket", route{onBucket, "PUT", "", false}, (*server).createBucket, document},
		{"HeadBucket", route{onBucket, "HEAD", "", false}, (*server).headBucket, document},
		{"DeleteBucket", route{onBucket, "DELETE", "", false}, (*server).deleteBucket, document},
		{"GetBucketLocation", route{onBucket, "GET", "location", false}, (*server).getBucketLocation, document},
		{"ListObjects", route{onBucket, "GET", "", false}, (*server).listObjects, document},
		{"ListObjectsV2", route{onBucket, "GET", "list-type", false}, (*server).listObjectsV2, document},
		{"DeleteObjects", route{onBucket, "POST", "delete", false}, (*server).deleteObjects, document},
		{"ListMultipartUploads", route{onBucket, "GET", "uploads", false}, (*server).listUploads, document},

		{"PutObject", route{onObject, "PUT", "", false}, (*server).putObject, content},
		{"CopyObject", route{onObject, "PUT", "", true}, (*server).copyObject, document},
		{"GetObject", route{onObject, "GET", "", false}, (*server).getObject, document},
		{"HeadObject", route{onObject, "HEAD", "", false}, (*server).headObject, document},
		{"DeleteObject", route{onObject, "DELETE", "", false}, (*server).deleteObject, document},
		{"GetObjectTagging", route{onObject, "GET", "tagging", false}, (*server).getObjectTagging, document},

		{"CreateMultipartUpload", route{onObject, "POST", "uploads", false}, (*server).createUpload, document},
		{"UploadPart", route{onObject, "PUT", "uploadId", false}, (*server).uploadPart, content},
		{"UploadPartCopy", route{onObject, "PUT", "uploadId", true}, (*server).uploadPartCopy, document},
		{"ListParts", route{onObject, "GET", "uploadId", false}, (*server).listParts, document},
		{"CompleteMultipartUpload", route{onObject, "POST", "uploadId", false}, (*server).completeUpload, partList},
		{"AbortMultipartUpload", route{onObject, "DELETE", "uploadId", false}, (*server).abortUpload, document},
	}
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

// name finds the operation that r asks for.
func (s *server) name(r *request, on resource) (*operation, error) {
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
	switch op := s.operations[at]; {
	case op != nil:
		return op, nil
	case at.subresource != "":
		return nil, lacks(at.method + " ?" + at.subresource)
	case at.method == http.MethodOptions:
		return nil, lacks("CORS")
	case at.method == http.MethodPost && on == onBucket:
		return nil, lacks("uploads from a browser's form")
	}
	return nil, s3err.MethodNotAllowed
}
