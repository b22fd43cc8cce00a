package s3api

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"strings"

	"torpor/internal/store"
)

const (
	// defaultRegion is that of a bucket that was given no location.
	defaultRegion  = "us-east-1"
	maxBucketsPage = 10000
)

func (s *server) headBucket(r *request) error {
	r.reply.header.Set("X-Amz-Bucket-Region", regionOf(r.target))
	return r.reply.empty(http.StatusOK)
}

func regionOf(b store.Bucket) string { return cmp.Or(b.Region, defaultRegion) }

func (s *server) getBucketLocation(r *request) error {
	x := newXML("LocationConstraint")
	x.escape(r.target.Region)
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) deleteBucket(r *request) error {
	if err := s.store.DeleteBucketIf(r.bucket, r.checkBucket); err != nil {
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
		return !r.caller.Sees(b.Name, b.Owner) ||
			b.Name <= after || !strings.HasPrefix(b.Name, prefix) || region != "" && region != regionOf(b)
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

// changeSettings changes the bucket that was authorised, and not a later one of its name. It replies with status.
func (s *server) changeSettings(r *request, status int, change func(*store.Settings) error) error {
	err := s.store.UpdateBucket(r.bucket, func(b *store.Bucket) error {
		if err := r.checkBucket(*b); err != nil {
			return err
		}
		return change(&b.Settings)
	})
	if err != nil {
		return err
	}
	return r.reply.empty(status)
}

// setDocument stores one of a bucket's documents, or removes it if text is empty.
func setDocument(b *store.Settings, name string, text []byte) {
	if delete(b.Documents, name); len(text) > 0 {
		b.Documents[name] = text
	}
}
