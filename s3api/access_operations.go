package s3api

func accessOperations() []operation {
	version := []string{versionParameter}
	return []operation{
		{name: "GetBucketPolicy", action: "s3:GetBucketPolicy", route: route{onBucket, "GET", "policy", false}, serve: (*server).getBucketPolicy},
		{name: "PutBucketPolicy", action: "s3:PutBucketPolicy", route: route{onBucket, "PUT", "policy", false}, serve: (*server).putBucketPolicy,
			headers: []string{"x-amz-confirm-remove-self-bucket-access"}},
		{name: "DeleteBucketPolicy", action: "s3:DeleteBucketPolicy", route: route{onBucket, "DELETE", "policy", false}, serve: (*server).deleteBucketPolicy},
		{name: "GetBucketPolicyStatus", action: "s3:GetBucketPolicyStatus", route: route{onBucket, "GET", "policyStatus", false}, serve: (*server).getPolicyStatus},

		{name: "GetPublicAccessBlock", action: "s3:GetBucketPublicAccessBlock", route: route{onBucket, "GET", "publicAccessBlock", false}, serve: (*server).getPublicAccessBlock},
		{name: "PutPublicAccessBlock", action: "s3:PutBucketPublicAccessBlock", route: route{onBucket, "PUT", "publicAccessBlock", false}, serve: (*server).putPublicAccessBlock},
		{name: "DeletePublicAccessBlock", action: "s3:PutBucketPublicAccessBlock", route: route{onBucket, "DELETE", "publicAccessBlock", false}, serve: (*server).deletePublicAccessBlock},

		{name: "GetBucketOwnershipControls", action: "s3:GetBucketOwnershipControls", route: route{onBucket, "GET", "ownershipControls", false}, serve: (*server).getOwnershipControls},
		{name: "PutBucketOwnershipControls", action: "s3:PutBucketOwnershipControls", route: route{onBucket, "PUT", "ownershipControls", false}, serve: (*server).putOwnershipControls},
		{name: "DeleteBucketOwnershipControls", action: "s3:PutBucketOwnershipControls", route: route{onBucket, "DELETE", "ownershipControls", false}, serve: (*server).deleteOwnershipControls},

		{name: "GetBucketAcl", action: "s3:GetBucketAcl", route: route{onBucket, "GET", "acl", false}, serve: (*server).getBucketACL},
		{name: "PutBucketAcl", action: "s3:PutBucketAcl", route: route{onBucket, "PUT", "acl", false}, serve: (*server).putBucketACL, headers: grantHeaders()},
		{name: "GetObjectAcl", action: "s3:GetObjectAcl", route: route{onObject, "GET", "acl", false}, serve: (*server).getObjectACL, parameters: version},
		{name: "PutObjectAcl", action: "s3:PutObjectAcl", route: route{onObject, "PUT", "acl", false}, serve: (*server).putObjectACL, headers: grantHeaders(), parameters: version},
	}
}
