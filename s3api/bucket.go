package s3api

import (
	"cmp"
	"errors"
	"math"
	"net/http"
	"slices"
	"strings"

	"torpor/internal/s3err"
	"torpor/internal/store"
)

const (
	// defaultRegion is stored, and reported as a location, as the empty string.
	defaultRegion  = "us-east-1"
	maxRegion      = 64
	maxBucketsPage = 10000
)

func (s *server) createBucket(r *request) error {
	region, err := r.locationConstraint()
	if err != nil {
		return err
	}
	err = s.store.CreateBucket(r.bucket, r.user, region)
	if errors.Is(err, store.ErrBucketExists) {
		err = s.recreateBucket(r, region)
	}
	if err != nil {
		return err
	}
	r.reply.header.Set("Location", "/"+r.bucket)
	return r.reply.empty(http.StatusOK)
}

// recreateBucket follows Amazon, where an owner may create a bucket again in the default region, and only there.
func (s *server) recreateBucket(r *request, region string) error {
	switch existing, err := s.store.Bucket(r.bucket); {
	case err != nil:
		return err
	case existing.Owner != r.user:
		return s3err.BucketAlreadyExists
	case existing.Region != "" || region != "":
		return s3err.BucketAlreadyOwnedByYou
	}
	return nil
}

func (r *request) locationConstraint() (string, error) {
	if len(r.document) == 0 {
		return "", nil
	}
	var configuration struct {
		XMLName            struct{} `xml:"CreateBucketConfiguration"`
		LocationConstraint string
		Other              otherElements `xml:",any"`
	}
	if err := r.decode(&configuration); err != nil {
		return "", err
	}
	region := configuration.LocationConstraint
	// Clients put the region in the scope of their signatures.
	if len(region) > maxRegion || strings.ContainsFunc(region, func(c rune) bool { return c <= ' ' || c > '~' || c == '/' || c == ',' }) {
		return "", s3err.InvalidLocationConstraint
	}
	if region == defaultRegion {
		region = ""
	}
	return region, configuration.Other.refuse()
}

func (s *server) headBucket(r *request) error {
	bucket, err := s.store.Bucket(r.bucket)
	if err != nil {
		return err
	}
	r.reply.header.Set("X-Amz-Bucket-Region", regionOf(bucket))
	return r.reply.empty(http.StatusOK)
}

func regionOf(b store.Bucket) string { return cmp.Or(b.Region, defaultRegion) }

func (s *server) getBucketLocation(r *request) error {
	bucket, err := s.store.Bucket(r.bucket)
	if err != nil {
		return err
	}
	x := newXML("LocationConstraint")
	x.escape(bucket.Region)
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) deleteBucket(r *request) error {
	if err := s.store.DeleteBucket(r.bucket); err != nil {
		return err
	}
	return r.reply.empty(http.StatusNoContent)
}

func (s *server) listBuckets(r *request) error {
	limit, err := r.number("max-buckets", 1, maxBucketsPage, math.MaxInt)
	if err != nil {
		return err
	}
	after, err := parseToken(r.query.Get("continuation-token"))
	if err != nil {
		return err
	}
	buckets, err := s.store.Buckets()
	if err != nil {
		return err
	}
	prefix, region := r.query.Get("prefix"), r.query.Get("bucket-region")
	buckets = slices.DeleteFunc(buckets, func(b store.Bucket) bool {
		return b.Name <= after || !strings.HasPrefix(b.Name, prefix) || region != "" && region != regionOf(b)
	})

	x := newXML("ListAllMyBucketsResult")
	x.user("Owner", r.user)
	x.open("Buckets")
	for _, b := range buckets[:min(limit, len(buckets))] {
		x.open("Bucket")
		x.text("Name", b.Name)
		x.time("CreationDate", b.Created)
		x.text("BucketRegion", regionOf(b))
		x.close("Bucket")
	}
	x.close("Buckets")
	if len(buckets) > limit {
		x.text("ContinuationToken", formatToken(buckets[limit-1].Name))
	}
	x.optional("Prefix", prefix)
	return r.reply.xml(http.StatusOK, x)
}
