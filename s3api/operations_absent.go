package s3api

import (
	"encoding/xml"
	"net/http"
	"strings"

	"torpor/s3api/internal/s3err"
)

// absentOperations answers the tools that read all of a bucket's settings, and that turn off those which they do not want.
// No PUT can make these answers untrue.
func absentOperations() []operation {
	get := func(subresource string) route { return route{onBucket, http.MethodGet, subresource, false} }
	put := func(subresource string) route { return route{onBucket, http.MethodPut, subresource, false} }
	remove := func(subresource string) route { return route{onBucket, http.MethodDelete, subresource, false} }
	empty := func(root string) func(*server, *request) error {
		return func(_ *server, r *request) error { return r.reply.xml(http.StatusOK, newXML(root)) }
	}
	missing := func(refusal s3err.Error) func(*server, *request) error {
		return func(*server, *request) error { return refusal }
	}
	gone := func(_ *server, r *request) error { return r.reply.empty(http.StatusNoContent) }
	return []operation{
		{name: "GetBucketAccelerateConfiguration", action: "s3:GetAccelerateConfiguration", route: get("accelerate"), serve: empty("AccelerateConfiguration")},
		{name: "GetBucketLogging", action: "s3:GetBucketLogging", route: get("logging"), serve: empty("BucketLoggingStatus")},
		{name: "GetBucketNotificationConfiguration", action: "s3:GetBucketNotification", route: get("notification"), serve: empty("NotificationConfiguration")},
		{name: "GetBucketReplication", action: "s3:GetReplicationConfiguration", route: get("replication"), serve: missing(s3err.ReplicationConfigurationNotFound)},
		{name: "GetBucketWebsite", action: "s3:GetBucketWebsite", route: get("website"), serve: missing(s3err.NoSuchWebsiteConfiguration)},
		{name: "GetBucketRequestPayment", action: "s3:GetBucketRequestPayment", route: get("requestPayment"), serve: (*server).getRequestPayment},

		{name: "PutBucketAccelerateConfiguration", action: "s3:PutAccelerateConfiguration", route: put("accelerate"), serve: turnsOff("acceleration", "Status=Suspended")},
		{name: "PutBucketLogging", action: "s3:PutBucketLogging", route: put("logging"), serve: turnsOff("bucket logging", "")},
		{name: "PutBucketNotificationConfiguration", action: "s3:PutBucketNotification", route: put("notification"), serve: turnsOff("notifications", "")},
		{name: "PutBucketRequestPayment", action: "s3:PutBucketRequestPayment", route: put("requestPayment"), serve: turnsOff("payment by requesters", "Payer=BucketOwner")},
		{name: "DeleteBucketReplication", action: "s3:PutReplicationConfiguration", route: remove("replication"), serve: gone},
		{name: "DeleteBucketWebsite", action: "s3:DeleteBucketWebsite", route: remove("website"), serve: gone},
	}
}

func (s *server) getRequestPayment(r *request) error {
	x := newXML("RequestPaymentConfiguration")
	x.text("Payer", "BucketOwner")
	return r.reply.xml(http.StatusOK, x)
}

// turnsOff serves the PUT of a feature that is always off. Its document may hold nothing but off, which is ELEMENT=TEXT.
func turnsOff(feature, off string) func(*server, *request) error {
	return func(_ *server, r *request) error {
		var document struct {
			Settings []struct {
				XMLName xml.Name
				Text    string `xml:",chardata"`
			} `xml:",any"`
		}
		if err := r.decode(&document); err != nil {
			return err
		}
		for _, setting := range document.Settings {
			if setting.XMLName.Local+"="+strings.TrimSpace(setting.Text) != off {
				return lacks(feature)
			}
		}
		return r.reply.empty(http.StatusOK)
	}
}
