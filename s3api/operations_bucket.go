package s3api

import (
	"net/http"

	"torpor/internal/objects"
)

func bucketOperations() []operation {
	return []operation{
		{name: "ListBuckets", action: "s3:ListAllMyBuckets", route: route{onService, "GET", "", false}, serve: (*server).listBuckets},
		{name: "CreateBucket", action: "s3:CreateBucket", route: route{onBucket, "PUT", "", false}, serve: (*server).createBucket,
			creates: true, headers: []string{ownershipHeader, lockEnabledHeader}},
		{name: "HeadBucket", action: "s3:ListBucket", route: route{onBucket, "HEAD", "", false}, serve: (*server).headBucket},
		{name: "DeleteBucket", action: "s3:DeleteBucket", route: route{onBucket, "DELETE", "", false}, serve: (*server).deleteBucket},
		{name: "GetBucketLocation", action: "s3:GetBucketLocation", route: route{onBucket, "GET", "location", false}, serve: (*server).getBucketLocation},
	}
}

func settingOperations() []operation {
	return []operation{
		{name: "GetBucketVersioning", action: "s3:GetBucketVersioning", route: route{onBucket, "GET", "versioning", false}, serve: (*server).getVersioning},
		{name: "PutBucketVersioning", action: "s3:PutBucketVersioning", route: route{onBucket, "PUT", "versioning", false}, serve: (*server).putVersioning},
		{name: "GetObjectLockConfiguration", action: "s3:GetBucketObjectLockConfiguration", route: route{onBucket, "GET", "object-lock", false},
			serve: (*server).getLockConfiguration},
		{name: "PutObjectLockConfiguration", action: "s3:PutBucketObjectLockConfiguration", route: route{onBucket, "PUT", "object-lock", false},
			serve: (*server).putLockConfiguration},
		{name: "GetBucketTagging", action: "s3:GetBucketTagging", route: route{onBucket, "GET", "tagging", false}, serve: (*server).getBucketTagging},
		{name: "PutBucketTagging", action: "s3:PutBucketTagging", route: route{onBucket, "PUT", "tagging", false}, serve: (*server).putBucketTagging},
		{name: "DeleteBucketTagging", action: "s3:PutBucketTagging", route: route{onBucket, "DELETE", "tagging", false}, serve: deletes(tagsDocument)},
		{name: "GetBucketEncryption", action: "s3:GetEncryptionConfiguration", route: route{onBucket, "GET", "encryption", false},
			serve: (*server).getBucketEncryption},
		{name: "PutBucketEncryption", action: "s3:PutEncryptionConfiguration", route: route{onBucket, "PUT", "encryption", false},
			serve: (*server).putBucketEncryption},
		{name: "DeleteBucketEncryption", action: "s3:PutEncryptionConfiguration", route: route{onBucket, "DELETE", "encryption", false},
			serve: (*server).deleteBucketEncryption},
		{name: "GetBucketLifecycleConfiguration", action: "s3:GetLifecycleConfiguration",
			route: route{onBucket, "GET", "lifecycle", false}, serve: (*server).getBucketLifecycle},
		{name: "PutBucketLifecycleConfiguration", action: "s3:PutLifecycleConfiguration",
			route: route{onBucket, "PUT", "lifecycle", false}, serve: (*server).putBucketLifecycle,
			// The header bears only on transitions, which are refused.
			headers: []string{"x-amz-transition-default-minimum-object-size"}},
		{name: "DeleteBucketLifecycle", action: "s3:PutLifecycleConfiguration",
			route: route{onBucket, "DELETE", "lifecycle", false}, serve: (*server).deleteBucketLifecycle},
	}
}

func accessOperations() []operation {
	return []operation{
		{name: "GetBucketPolicy", action: "s3:GetBucketPolicy", route: route{onBucket, "GET", "policy", false}, serve: (*server).getBucketPolicy},
		{name: "PutBucketPolicy", action: "s3:PutBucketPolicy", route: route{onBucket, "PUT", "policy", false}, serve: (*server).putBucketPolicy,
			headers: []string{"x-amz-confirm-remove-self-bucket-access"}},
		{name: "DeleteBucketPolicy", action: "s3:DeleteBucketPolicy", route: route{onBucket, "DELETE", "policy", false}, serve: deletes(objects.PolicyDocument)},
		{name: "GetBucketPolicyStatus", action: "s3:GetBucketPolicyStatus", route: route{onBucket, "GET", "policyStatus", false}, serve: (*server).getPolicyStatus},

		{name: "GetPublicAccessBlock", action: "s3:GetBucketPublicAccessBlock", route: route{onBucket, "GET", "publicAccessBlock", false}, serve: (*server).getPublicAccessBlock},
		{name: "PutPublicAccessBlock", action: "s3:PutBucketPublicAccessBlock", route: route{onBucket, "PUT", "publicAccessBlock", false}, serve: (*server).putPublicAccessBlock},
		{name: "DeletePublicAccessBlock", action: "s3:PutBucketPublicAccessBlock", route: route{onBucket, "DELETE", "publicAccessBlock", false}, serve: deletes(objects.BlockDocument)},

		{name: "GetBucketOwnershipControls", action: "s3:GetBucketOwnershipControls", route: route{onBucket, "GET", "ownershipControls", false}, serve: (*server).getOwnershipControls},
		{name: "PutBucketOwnershipControls", action: "s3:PutBucketOwnershipControls", route: route{onBucket, "PUT", "ownershipControls", false}, serve: (*server).putOwnershipControls},
		{name: "DeleteBucketOwnershipControls", action: "s3:PutBucketOwnershipControls", route: route{onBucket, "DELETE", "ownershipControls", false}, serve: deletes(objects.OwnershipDocument)},

		{name: "GetBucketAcl", action: "s3:GetBucketAcl", route: route{onBucket, "GET", "acl", false}, serve: (*server).getBucketACL},
		{name: "PutBucketAcl", action: "s3:PutBucketAcl", route: route{onBucket, "PUT", "acl", false}, serve: (*server).putBucketACL, headers: grantHeaders()},
	}
}

// deletes serves the deletion of one of a bucket's documents.
func deletes(document string) func(*server, *request) error {
	return func(_ *server, r *request) error { return r.setDocument(http.StatusNoContent, document, nil) }
}

func corsOperations() []operation {
	return []operation{
		{name: "GetBucketCors", action: "s3:GetBucketCORS", route: route{onBucket, "GET", "cors", false}, serve: (*server).getBucketCORS},
		{name: "PutBucketCors", action: "s3:PutBucketCORS", route: route{onBucket, "PUT", "cors", false}, serve: (*server).putBucketCORS},
		{name: "DeleteBucketCors", action: "s3:PutBucketCORS", route: route{onBucket, "DELETE", "cors", false}, serve: deletes(objects.CORSDocument)},
		{name: "OptionsBucket", route: route{onBucket, "OPTIONS", "", false}, serve: (*server).preflight, guard: unguarded},
		{name: "OptionsObject", route: route{onObject, "OPTIONS", "", false}, serve: (*server).preflight, guard: unguarded},
	}
}
