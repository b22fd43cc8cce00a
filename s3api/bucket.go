package s3api

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"strings"

	"torpor/internal/objects"
)

const (
	// defaultRegion is that of a bucket that was given no location.
	defaultRegion  = "us-east-1"
	regionHeader   = "X-Amz-Bucket-Region"
	maxBucketsPage = 10000
)

func (s *server) headBucket(r *request) error {
	r.reply.header.Set(regionHeader, regionOf(r.target.Bucket))
	r.reply.header.Set("X-Amz-Access-Point-Alias", "false")
	return r.reply.empty(http.StatusOK)
}

func regionOf(b objects.Bucket) string { return cmp.Or(b.Region, defaultRegion) }

func (s *server) getBucketLocation(r *request) error {
	x := newXML("LocationConstraint")
	x.escape(r.target.Region)
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) deleteBucket(r *request) error {
	return r.reply.emptyUnless(http.StatusNoContent, r.session.DeleteBucket(r.bucket))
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
	buckets, err := r.session.Buckets()
	if err != nil {
		return err
	}
	prefix, region := r.query.Get("prefix"), r.query.Get("bucket-region")
	buckets = slices.DeleteFunc(buckets, func(b objects.Bucket) bool {
		return b.Name <= after || !strings.HasPrefix(b.Name, prefix) || region != "" && region != regionOf(b)
	})

	x := newXML("ListAllMyBucketsResult")
	x.user("Owner", r.user())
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

// changeSettings changes the setting that the operation names, and replies with status.
func (r *request) changeSettings(status int, change func(*objects.Settings)) error {
	return r.reply.emptyUnless(status, r.session.UpdateBucket(r.bucket, r.op.action, func(b *objects.Bucket) error {
		change(&b.Settings)
		return nil
	}))
}

// documentIf returns a document's text, or what removes the document.
func documentIf(wanted bool, text string) []byte {
	if !wanted {
		return nil
	}
	return []byte(text)
}

// setDocument stores one of a bucket's documents, or removes it if text is empty.
func (r *request) setDocument(status int, name string, text []byte) error {
	return r.changeSettings(status, func(b *objects.Settings) { b.Documents[name] = text })
}
