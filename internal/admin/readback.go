package admin

import (
	"context"

	"torpor/internal/remote"
)

// ReadBack asks what the cold disks alone have of some objects. The empty key stands for the bucket.
type ReadBack struct {
	Bucket string   `json:"bucket"`
	Keys   []string `json:"keys"`
}

// ColdCopies answers a ReadBack, in the order of its keys.
type ColdCopies []remote.ColdCopy

// ReadBack flushes the journal, and reads objects back from the cold disks, with their parity.
// It fails unless the pool has all its disks. Without a bucket it wakes them all to see.
func (c *Client) ReadBack(ctx context.Context, bucket string, keys []string) ([]remote.ColdCopy, error) {
	return post[ColdCopies](ctx, c, "/read-back", ReadBack{bucket, keys})
}
