package admin

import (
	"context"
	"net/url"
	"time"
)

// UnfinishedUploads are a bucket's multipart uploads that are neither completed nor aborted. A user who is no admin gets only their own.
type UnfinishedUploads struct {
	Bucket  string             `json:"bucket"`
	Uploads []UnfinishedUpload `json:"uploads"`
	// More means that these are only the first, by key.
	More bool `json:"more"`
}

// An UnfinishedUpload may have broken off, or still be running.
type UnfinishedUpload struct {
	Key   string `json:"key"`
	ID    string `json:"id"`
	User  string `json:"user"`
	Bytes int64  `json:"bytes"`
	// Written is when it last got a part, or else when it began.
	Written time.Time `json:"written"`
}

// UnfinishedUploads wakes no disk.
func (c *Client) UnfinishedUploads(ctx context.Context, bucket string) (UnfinishedUploads, error) {
	return get[UnfinishedUploads](ctx, c, "/objects/uploads?bucket="+url.QueryEscape(bucket))
}
