package s3api

func objectOperations() []operation {
	return []operation{
		{name: "ListObjects", action: "s3:ListBucket", route: route{onBucket, "GET", "", false}, serve: (*server).listObjects},
		{name: "ListObjectsV2", action: "s3:ListBucket", route: route{onBucket, "GET", "list-type", false}, serve: (*server).listObjectsV2},
		{name: "DeleteObjects", action: "s3:DeleteObject", route: route{onBucket, "POST", "delete", false}, serve: (*server).deleteObjects, guard: eachKey},
		{name: "ListMultipartUploads", action: "s3:ListBucketMultipartUploads", route: route{onBucket, "GET", "uploads", false}, serve: (*server).listUploads},
		{name: "PutObject", action: "s3:PutObject", route: route{onObject, "PUT", "", false}, serve: (*server).putObject, body: content, creates: true},
		{name: "CopyObject", action: "s3:PutObject", route: route{onObject, "PUT", "", true}, serve: (*server).copyObject, creates: true},
		{name: "GetObject", action: "s3:GetObject", route: route{onObject, "GET", "", false}, serve: (*server).getObject},
		{name: "HeadObject", action: "s3:GetObject", route: route{onObject, "HEAD", "", false}, serve: (*server).headObject},
		{name: "DeleteObject", action: "s3:DeleteObject", route: route{onObject, "DELETE", "", false}, serve: (*server).deleteObject},
		{name: "GetObjectTagging", action: "s3:GetObjectTagging", route: route{onObject, "GET", "tagging", false}, serve: (*server).getObjectTagging},
		{name: "CreateMultipartUpload", action: "s3:PutObject", route: route{onObject, "POST", "uploads", false}, serve: (*server).createUpload, creates: true},
		{name: "UploadPart", action: "s3:PutObject", route: route{onObject, "PUT", "uploadId", false}, serve: (*server).uploadPart, body: content},
		{name: "UploadPartCopy", action: "s3:PutObject", route: route{onObject, "PUT", "uploadId", true}, serve: (*server).uploadPartCopy},
		{name: "ListParts", action: "s3:ListMultipartUploadParts", route: route{onObject, "GET", "uploadId", false}, serve: (*server).listParts},
		{name: "CompleteMultipartUpload", action: "s3:PutObject", route: route{onObject, "POST", "uploadId", false}, serve: (*server).completeUpload, body: partList},
		{name: "AbortMultipartUpload", action: "s3:AbortMultipartUpload", route: route{onObject, "DELETE", "uploadId", false}, serve: (*server).abortUpload},
	}
}
