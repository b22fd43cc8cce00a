package admin

import (
	"context"
	"net/url"
)

// Quota is a bucket's limit, or 0 if it has none, and what counts against it.
type Quota struct {
	Bucket     string `json:"bucket"`
	QuotaBytes int64  `json:"quota_bytes"`
	UsedBytes  int64  `json:"used_bytes"`
}

// QuotaChange sets a quota. QuotaBytes is required, and 0 lifts the limit.
type QuotaChange struct {
	Bucket     string `json:"bucket"`
	QuotaBytes *int64 `json:"quota_bytes"`
}

// Quota returns a bucket's quota.
func (c *Client) Quota(ctx context.Context, bucket string) (Quota, error) {
	return get[Quota](ctx, c, "/quota?bucket="+url.QueryEscape(bucket))
}

// SetQuota returns the new quota.
func (c *Client) SetQuota(ctx context.Context, bucket string, bytes int64) (Quota, error) {
	return post[Quota](ctx, c, "/quota/set", QuotaChange{bucket, &bytes})
}
