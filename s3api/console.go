package s3api

import (
	"torpor/internal/account"
	"torpor/internal/objects"
)

// RootUser is account.RootUser.
const RootUser = account.RootUser

// IsPublic is objects.IsPublic.
func IsPublic(b objects.Bucket) bool { return objects.IsPublic(b) }
