package s3api

import (
	"torpor/internal/access"
	"torpor/internal/store"
)

// RootUser owns the buckets that the root key creates.
const RootUser = rootUser

// IsPublic is what GetBucketPolicyStatus says of a bucket. Rules that can't be read let nobody in.
func IsPublic(b store.Bucket) bool {
	rules, err := parseRules(&b)
	if err != nil {
		return false
	}
	if text := b.Documents[policyDocument]; text != nil {
		if rules.Policy, err = access.ParsePolicy(b.Name, text); err != nil {
			return false
		}
	}
	return rules.Public()
}
