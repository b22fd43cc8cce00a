package web

import (
	"fmt"
	"net/url"

	"torpor/internal/admin"
	"torpor/web/internal/browse"
)

func (c *Console) bucketRoutes(api *router) {
	api.get("/buckets", serveList(c, c.box.Buckets))
	api.get("/bucket", browseQuery(c, func(b *browse.Browser, query url.Values) (admin.Bucket, error) { return b.Bucket(query.Get("bucket")) }))
	api.post("/buckets/add", browseChange(c, `{"bucket": "photos", "versioning": true}`, (*browse.Browser).AddBucket))
	api.post("/buckets/set", browseChange(c, `{"bucket": "photos", "versioning": "enabled"}`, (*browse.Browser).SetBucket))
	api.post("/buckets/remove", browseChange(c, `{"bucket": "photos"}`, (*browse.Browser).RemoveBucket))
	api.post("/rules/add", browseChange(c, `{"bucket": "logs", "prefix": "old/", "days": 30}`, (*browse.Browser).AddRule))
	api.post("/rules/remove", browseChange(c, `{"bucket": "logs", "id": "tidy"}`, (*browse.Browser).RemoveRule))
	api.forUsers().get("/objects/uploads", browseQuery(c, func(b *browse.Browser, query url.Values) (admin.UnfinishedUploads, error) {
		return b.Unfinished(query.Get("bucket"))
	}))
	api.forUsers().post("/objects/uploads/discard", browseChange(c, `{"bucket": "photos"}`, (*browse.Browser).DiscardUploads))
	api.get("/quota", serveQuery(c, func(query url.Values) (admin.Quota, error) { return c.box.Quota(query.Get("bucket")) }))
	api.post("/quota/set", browseChange(c, `{"bucket": "media", "quota_bytes": 1000000000}`, setQuota))
}

func setQuota(b *browse.Browser, change admin.QuotaChange) (admin.Quota, error) {
	if change.QuotaBytes == nil || *change.QuotaBytes < 0 {
		return admin.Quota{}, fmt.Errorf("%w: quota_bytes must be a size, or 0 for no limit", errMalformed)
	}
	return b.SetQuota(change.Bucket, *change.QuotaBytes)
}
