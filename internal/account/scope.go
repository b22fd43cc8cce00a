package account

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"torpor/internal/access"
	"torpor/internal/admin"
	"torpor/internal/fault"
)

const (
	maxPlaces       = 100
	maxPrefixLength = 1024
)

var bucketSyntax = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$`)

func parseScope(key admin.Key) (scope Scope, err error) {
	scope = Scope{ReadOnly: key.Scope == admin.ReadOnly, NoDelete: key.Scope == admin.NoDelete, Monitor: key.Scope == admin.Monitor, Admin: key.Scope == admin.Admin}
	scope.AllBuckets = slices.Contains(key.Buckets, admin.AllBuckets)
	switch {
	case scopeName(scope) != cmp.Or(key.Scope, admin.Full):
		return scope, fault.Conflict.Errorf("%q is not a scope: use full, read-only, no-delete, monitor or admin", key.Scope)
	case scope.Monitor && len(key.Buckets) > 0:
		return scope, fault.Conflict.Errorf("a monitoring key has no S3 access: leave out --bucket")
	case scope.Admin && (len(key.Buckets) > 0 || key.User != key.Name):
		return scope, fault.Conflict.Errorf("an admin key acts as root, in every bucket: leave out --bucket and --user")
	case scope.AllBuckets && len(key.Buckets)+len(key.AllowDelete) > 1:
		return scope, fault.Conflict.Errorf(`--bucket "*" is every bucket: leave out any other --bucket, and --allow-delete`)
	case scope.AllBuckets:
		return scope, nil
	case !scope.NoDelete && len(key.AllowDelete) > 0:
		return scope, fault.Conflict.Errorf("--allow-delete makes an exception to --no-delete: add that, or leave it out")
	case len(key.Buckets)+len(key.AllowDelete) > maxPlaces:
		return scope, fault.Conflict.Errorf("a key names at most %d buckets and prefixes: make several keys", maxPlaces)
	}
	for _, place := range key.Buckets {
		grant, err := parsePlace(place)
		if err != nil {
			return scope, err
		}
		scope.Areas = append(scope.Areas, grant)
	}
	for _, place := range key.AllowDelete {
		at, err := parsePlace(place)
		covers := func(g access.Area) bool { return g.Bucket == at.Bucket && strings.HasPrefix(at.Prefix, g.Prefix) }
		switch {
		case err != nil:
			return scope, err
		case at.Prefix == "":
			return scope, fault.Conflict.Errorf("--allow-delete %q names a bucket and no folder in it: write BUCKET/FOLDER, such as backups/locks/", place)
		case !slices.ContainsFunc(scope.Areas, covers):
			return scope, fault.Conflict.Errorf("--allow-delete %q is outside what --bucket names: add --bucket %s, or write BUCKET/FOLDER within it", place, at.Bucket)
		case slices.ContainsFunc(scope.Areas, func(g access.Area) bool { return g.Bucket != at.Bucket }):
			// A scope keeps the prefix alone, which would hold in the other buckets too.
			return scope, fault.Conflict.Errorf("a key with --allow-delete is confined to one bucket: make a key for each")
		}
		scope.Deletable = append(scope.Deletable, at.Prefix)
	}
	return scope, nil
}

// parsePlace takes what follows the bucket for a folder, or for the start of a name if it ends in *.
func parsePlace(place string) (access.Area, error) {
	bucket, path, _ := strings.Cut(place, "/")
	prefix, starred := strings.CutSuffix(path, "*")
	if !starred && !isFolder(prefix) {
		prefix += "/"
	}
	if !bucketSyntax.MatchString(bucket) || len(prefix) > maxPrefixLength {
		return access.Area{}, fault.Conflict.Errorf("%q is not BUCKET, BUCKET/FOLDER or BUCKET/PREFIX*: write it as photos or photos/2020, with no s3://", place)
	}
	return access.Area{Bucket: bucket, Prefix: prefix}, nil
}

func isFolder(prefix string) bool { return prefix == "" || strings.HasSuffix(prefix, "/") }

func scopeName(scope Scope) string {
	switch {
	case scope.Admin:
		return admin.Admin
	case scope.Monitor:
		return admin.Monitor
	case scope.ReadOnly:
		return admin.ReadOnly
	case scope.NoDelete:
		return admin.NoDelete
	}
	return admin.Full
}

// placeName is the inverse of parsePlace.
func placeName(at access.Area) string {
	if at.Prefix == "" {
		return at.Bucket
	}
	return at.Bucket + "/" + prefixName(at.Prefix)
}

func prefixName(prefix string) string {
	if isFolder(prefix) {
		return prefix
	}
	return prefix + "*"
}
