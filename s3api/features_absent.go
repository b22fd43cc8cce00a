package s3api

import (
	"net/http"

	"torpor/internal/s3err"
)

// absentFeatures answers the tools that read all of a bucket's settings. No PUT can make these answers untrue.
func absentFeatures() []operation {
	get := func(subresource string) route { return route{onBucket, http.MethodGet, subresource, false} }
	empty := func(root string) func(*server, *request) error {
		return func(_ *server, r *request) error { return r.reply.xml(http.StatusOK, newXML(root)) }
	}
	missing := func(refusal s3err.Error) func(*server, *request) error {
		return func(*server, *request) error { return refusal }
	}
	return []operation{
		{name: "GetBucketAccelerateConfiguration", action: "s3:GetAccelerateConfiguration", route: get("accelerate"), serve: empty("AccelerateConfiguration")},
		{name: "GetBucketLogging", action: "s3:GetBucketLogging", route: get("logging"), serve: empty("BucketLoggingStatus")},
		{name: "GetBucketNotificationConfiguration", action: "s3:GetBucketNotification", route: get("notification"), serve: empty("NotificationConfiguration")},
		{name: "GetBucketReplication", action: "s3:GetReplicationConfiguration", route: get("replication"), serve: missing(s3err.ReplicationConfigurationNotFound)},
		{name: "GetBucketWebsite", action: "s3:GetBucketWebsite", route: get("website"), serve: missing(s3err.NoSuchWebsiteConfiguration)},
		{name: "GetBucketRequestPayment", action: "s3:GetBucketRequestPayment", route: get("requestPayment"), serve: (*server).getRequestPayment},
	}
}

func (s *server) getRequestPayment(r *request) error {
	x := newXML("RequestPaymentConfiguration")
	x.text("Payer", "BucketOwner")
	return r.reply.xml(http.StatusOK, x)
}
