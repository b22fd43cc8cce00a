package s3api

func wireOperations() []operation {
	return []operation{
		{name: "GetBucketCors", action: "s3:GetBucketCORS", route: route{onBucket, "GET", "cors", false}, serve: (*server).getBucketCORS},
		{name: "PutBucketCors", action: "s3:PutBucketCORS", route: route{onBucket, "PUT", "cors", false}, serve: (*server).putBucketCORS},
		{name: "DeleteBucketCors", action: "s3:PutBucketCORS", route: route{onBucket, "DELETE", "cors", false}, serve: (*server).deleteBucketCORS},
		{name: "OptionsBucket", route: route{onBucket, "OPTIONS", "", false}, serve: (*server).preflight, guard: unguarded},
		{name: "OptionsObject", route: route{onObject, "OPTIONS", "", false}, serve: (*server).preflight, guard: unguarded},

		{name: "GetBucketLifecycleConfiguration", action: "s3:GetLifecycleConfiguration",
			route: route{onBucket, "GET", "lifecycle", false}, serve: (*server).getBucketLifecycle},
		{name: "PutBucketLifecycleConfiguration", action: "s3:PutLifecycleConfiguration",
			route: route{onBucket, "PUT", "lifecycle", false}, serve: (*server).putBucketLifecycle,
			// The header bears only on transitions, which are refused.
			headers: []string{"x-amz-transition-default-minimum-object-size"}},
		{name: "DeleteBucketLifecycle", action: "s3:PutLifecycleConfiguration",
			route: route{onBucket, "DELETE", "lifecycle", false}, serve: (*server).deleteBucketLifecycle},

		{name: "PostObject", action: "s3:PutObject", route: route{onBucket, "POST", "", false}, serve: (*server).postObject,
			body: content, guard: afterForm, creates: true},
	}
}
