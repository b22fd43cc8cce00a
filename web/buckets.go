package web

import (
	"net/http"

	"torpor/internal/admin"
)

// Buckets are the buckets and their settings. A change returns the bucket as it left it.
type Buckets interface {
	List() ([]admin.Bucket, error)
	Get(name string) (admin.Bucket, error)
	Add(admin.NewBucket) (admin.Bucket, error)
	Set(admin.BucketChange) (admin.Bucket, error)
	// Remove refuses a bucket that is not empty.
	Remove(admin.BucketName) (admin.BucketName, error)
	AddRule(admin.NewRule) (admin.Bucket, error)
	RemoveRule(admin.RuleName) (admin.Bucket, error)
}

func (c *Console) bucketRoutes(api *router) {
	buckets := c.cfg.Buckets
	if buckets == nil {
		return
	}
	api.get("/buckets", func(w http.ResponseWriter, r *http.Request) {
		list, err := buckets.List()
		c.answer(w, r, list, err)
	})
	api.get("/bucket", func(w http.ResponseWriter, r *http.Request) {
		bucket, err := buckets.Get(r.URL.Query().Get("bucket"))
		c.answer(w, r, bucket, err)
	})
	api.post("/buckets/add", serveChange(c, `{"bucket": "photos", "versioning": true}`, buckets.Add))
	api.post("/buckets/set", serveChange(c, `{"bucket": "photos", "versioning": "enabled"}`, buckets.Set))
	api.post("/buckets/remove", serveChange(c, `{"bucket": "photos"}`, buckets.Remove))
	api.post("/rules/add", serveChange(c, `{"bucket": "logs", "prefix": "old/", "days": 30}`, buckets.AddRule))
	api.post("/rules/remove", serveChange(c, `{"bucket": "logs", "id": "tidy"}`, buckets.RemoveRule))
}
