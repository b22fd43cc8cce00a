package s3api

import "slices"

// newObjectHeaders are those that objectOptions reads, but for the conditions.
func newObjectHeaders() []string {
	return append(encryptionHeaders(), tagsHeader, lockModeHeader, retainUntilHeader, legalHoldHeader)
}

// encryptionHeaders leaves out those of KMS.
func encryptionHeaders() []string { return []string{encryptionHeader, customerPrefix + "*"} }

// sourceHeaders describe what a copy reads.
func sourceHeaders() []string {
	return []string{
		"X-Amz-Copy-Source", copyRangeHeader, sourceCustomerPrefix + "*", "X-Amz-Source-Expected-Bucket-Owner",
		"X-Amz-Copy-Source-If-Match", "X-Amz-Copy-Source-If-None-Match",
		"X-Amz-Copy-Source-If-Modified-Since", "X-Amz-Copy-Source-If-Unmodified-Since",
	}
}

func keyOperations() []operation {
	version := []string{versionParameter}
	write := append(newObjectHeaders(), "If-Match", "If-None-Match", "If-Unmodified-Since")
	return []operation{
		{name: "ListObjects", action: "s3:ListBucket", route: route{onBucket, "GET", "", false}, serve: (*server).listObjects},
		{name: "ListObjectsV2", action: "s3:ListBucket", route: route{onBucket, "GET", "list-type", false}, serve: (*server).listObjectsV2},
		{name: "ListObjectVersions", action: "s3:ListBucketVersions", route: route{onBucket, "GET", "versions", false}, serve: (*server).listVersions},
		{name: "PutObject", action: "s3:PutObject", route: route{onObject, "PUT", "", false}, serve: (*server).putObject,
			body: content, creates: true, headers: write},
		{name: "PostObject", action: "s3:PutObject", route: route{onBucket, "POST", "", false}, serve: (*server).postObject,
			body: content, guard: afterForm, creates: true},
		{name: "CopyObject", action: "s3:PutObject", route: route{onObject, "PUT", "", true}, serve: (*server).copyObject,
			creates: true, headers: slices.Concat(write, sourceHeaders(), []string{tagsDirectiveHeader, "X-Amz-Metadata-Directive"})},
		{name: "GetObject", action: "s3:GetObject", route: route{onObject, "GET", "", false}, serve: (*server).getObject,
			headers: encryptionHeaders(), parameters: version},
		{name: "HeadObject", action: "s3:GetObject", route: route{onObject, "HEAD", "", false}, serve: (*server).headObject,
			headers: encryptionHeaders(), parameters: version},
		{name: "DeleteObject", action: "s3:DeleteObject", route: route{onObject, "DELETE", "", false}, serve: (*server).deleteObject,
			headers: []string{"If-Match", "If-Unmodified-Since", ifSizeHeader, ifTimeHeader, "X-Amz-Bypass-Governance-Retention"}, parameters: version},
		{name: "DeleteObjects", action: "s3:DeleteObject", route: route{onBucket, "POST", "delete", false}, serve: (*server).deleteObjects,
			headers: []string{"X-Amz-Bypass-Governance-Retention"}},
	}
}

func uploadOperations() []operation {
	return []operation{
		{name: "CreateMultipartUpload", action: "s3:PutObject", route: route{onObject, "POST", "uploads", false}, serve: (*server).createUpload,
			creates: true, headers: newObjectHeaders()},
		{name: "UploadPart", action: "s3:PutObject", route: route{onObject, "PUT", "uploadId", false}, serve: (*server).uploadPart,
			body: content, headers: encryptionHeaders()},
		{name: "UploadPartCopy", action: "s3:PutObject", route: route{onObject, "PUT", "uploadId", true}, serve: (*server).uploadPartCopy,
			headers: append(encryptionHeaders(), sourceHeaders()...)},
		{name: "ListParts", action: "s3:ListMultipartUploadParts", route: route{onObject, "GET", "uploadId", false}, serve: (*server).listParts,
			headers: encryptionHeaders()},
		{name: "CompleteMultipartUpload", action: "s3:PutObject", route: route{onObject, "POST", "uploadId", false}, serve: (*server).completeUpload,
			body: partList, headers: append(encryptionHeaders(), "If-Match", "If-None-Match", "If-Unmodified-Since", "X-Amz-Mp-Object-Size")},
		{name: "AbortMultipartUpload", action: "s3:AbortMultipartUpload", route: route{onObject, "DELETE", "uploadId", false}, serve: (*server).abortUpload},
		{name: "ListMultipartUploads", action: "s3:ListBucketMultipartUploads", route: route{onBucket, "GET", "uploads", false}, serve: (*server).listUploads},
	}
}

// attributeOperations read or change what is recorded about one version.
func attributeOperations() []operation {
	version := []string{versionParameter}
	return []operation{
		{name: "GetObjectAttributes", action: "s3:GetObject", route: route{onObject, "GET", "attributes", false}, serve: (*server).getObjectAttributes,
			headers: append(encryptionHeaders(), attributesHeader, maxPartsHeader, partMarkerHeader), parameters: version},
		{name: "GetObjectAcl", action: "s3:GetObjectAcl", route: route{onObject, "GET", "acl", false}, serve: (*server).getObjectACL, parameters: version},
		{name: "PutObjectAcl", action: "s3:PutObjectAcl", route: route{onObject, "PUT", "acl", false}, serve: (*server).putObjectACL, headers: grantHeaders(), parameters: version},
		{name: "GetObjectTagging", action: "s3:GetObjectTagging", route: route{onObject, "GET", "tagging", false}, serve: (*server).getObjectTagging,
			parameters: version},
		{name: "PutObjectTagging", action: "s3:PutObjectTagging", route: route{onObject, "PUT", "tagging", false}, serve: (*server).putObjectTagging,
			parameters: version},
		{name: "DeleteObjectTagging", action: "s3:DeleteObjectTagging", route: route{onObject, "DELETE", "tagging", false}, serve: (*server).deleteObjectTagging,
			parameters: version},
		{name: "GetObjectRetention", action: "s3:GetObjectRetention", route: route{onObject, "GET", "retention", false}, serve: (*server).getRetention,
			parameters: version},
		{name: "PutObjectRetention", action: "s3:PutObjectRetention", route: route{onObject, "PUT", "retention", false}, serve: (*server).putRetention,
			headers: []string{"X-Amz-Bypass-Governance-Retention"}, parameters: version},
		{name: "GetObjectLegalHold", action: "s3:GetObjectLegalHold", route: route{onObject, "GET", "legal-hold", false}, serve: (*server).getLegalHold,
			parameters: version},
		{name: "PutObjectLegalHold", action: "s3:PutObjectLegalHold", route: route{onObject, "PUT", "legal-hold", false}, serve: (*server).putLegalHold,
			parameters: version},
	}
}
