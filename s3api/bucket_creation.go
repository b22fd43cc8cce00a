package s3api

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"strings"

	"torpor/internal/access"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const (
	ownershipHeader   = "X-Amz-Object-Ownership"
	lockEnabledHeader = "X-Amz-Bucket-Object-Lock-Enabled"

	maxRegion = 64
)

func (s *server) createBucket(r *request) error {
	region, tags, err := r.bucketConfiguration()
	if err != nil {
		return err
	}
	settings, err := r.initialSettings()
	if err != nil {
		return err
	}
	if len(tags) > 0 {
		settings.Documents[tagsDocument] = []byte(formatTags(tags))
	}
	err = r.session.CreateBucket(r.bucket, region, settings, r.acl)
	if errors.Is(err, objects.ErrBucketExists) {
		err = r.recreateBucket(region, settings)
	}
	if err != nil {
		return err
	}
	r.reply.header.Set("Location", "/"+r.bucket)
	return r.reply.empty(http.StatusOK)
}

func (r *request) initialSettings() (settings objects.Settings, err error) {
	if text := r.header.Get(lockEnabledHeader); text != "" {
		if settings.ObjectLock, err = strconv.ParseBool(text); err != nil {
			return settings, s3err.InvalidArgument.With("x-amz-bucket-object-lock-enabled must be true or false.")
		}
	}
	settings.Documents = map[string][]byte{}
	if ownership := r.header.Get(ownershipHeader); ownership != "" {
		if !access.Ownership(ownership).Valid() {
			return settings, s3err.InvalidArgument.With("x-amz-object-ownership must be %s.", ownershipChoices)
		}
		settings.Documents[objects.OwnershipDocument] = []byte(ownership)
	}
	return settings, nil
}

// recreateBucket follows Amazon, where an owner may create a bucket again in the default region, and only there.
// It never changes the bucket, so it succeeds only if the bucket is already as the request describes it.
func (r *request) recreateBucket(region string, want objects.Settings) error {
	existing, err := r.session.Bucket(r.bucket)
	want.Documents[objects.ACLDocument] = r.acl.Resolve(r.user(), r.user()).Encode()
	same := func(document string) bool { return bytes.Equal(want.Documents[document], existing.Documents[document]) }
	differs := func(document string) bool { return want.Documents[document] != nil && !same(document) }
	switch {
	case errors.Is(err, fault.Denied):
		return s3err.BucketAlreadyExists
	case err != nil:
		return err
	case regionOf(existing) != defaultRegion || region != "" && region != defaultRegion:
		return s3err.BucketAlreadyOwnedByYou
	case !same(objects.ACLDocument), differs(objects.OwnershipDocument), differs(tagsDocument), want.ObjectLock && !existing.ObjectLock:
		return s3err.BucketAlreadyOwnedByYou.With("You already have a bucket of this name, with other settings. They are unchanged.")
	}
	return nil
}

// bucketConfiguration reads the body of a CreateBucket, which is optional.
func (r *request) bucketConfiguration() (region string, tags []objects.Tag, err error) {
	if len(bytes.TrimSpace(r.document)) == 0 {
		return "", nil, nil
	}
	var configuration struct {
		XMLName            struct{} `xml:"CreateBucketConfiguration"`
		LocationConstraint string
		Tags               tagSet
		Other              otherElements `xml:",any"`
	}
	if err := r.decode(&configuration); err != nil {
		return "", nil, err
	}
	region, tags = strings.TrimSpace(configuration.LocationConstraint), configuration.Tags.Tags
	// Clients put the region in the scope of their signatures.
	if len(region) > maxRegion || strings.ContainsFunc(region, func(c rune) bool { return c <= ' ' || c > '~' || c == '/' || c == ',' }) {
		return "", nil, s3err.InvalidLocationConstraint
	}
	return region, tags, cmp.Or(configuration.Other.refuse(), configuration.Tags.Other.refuse(), checkTags(tags, maxBucketTags))
}
