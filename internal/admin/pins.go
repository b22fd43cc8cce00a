package admin

import (
	"context"
	"net/url"
)

// PinUsage is a pin with what it covers, of which HotBytes are on the hot disks.
type PinUsage struct {
	Pin
	Objects  int64 `json:"objects"`
	Bytes    int64 `json:"bytes"`
	HotBytes int64 `json:"hot_bytes"`
}

// A Pin keeps the objects of a bucket whose keys start with Prefix on the hot disks too.
type Pin struct {
	Bucket string `json:"bucket"`
	Prefix string `json:"prefix"`
}

// String is the pin as the commands take it.
func (p Pin) String() string {
	if p.Prefix == "" {
		return p.Bucket
	}
	return p.Bucket + "/" + p.Prefix
}

// Pins returns every pin.
func (c *Client) Pins(ctx context.Context) ([]PinUsage, error) {
	return get[[]PinUsage](ctx, c, "/pins")
}

// PinEstimate is what a pin would cover.
type PinEstimate struct {
	Pin
	Objects int64 `json:"objects"`
	Bytes   int64 `json:"bytes"`
	// PinnedBytes is the most of Bytes that other pins hold already.
	PinnedBytes int64 `json:"pinned_bytes"`
	// Partial means that a large prefix was counted only in part.
	Partial bool `json:"partial"`
	// Within is a pin that covers it already.
	Within *Pin `json:"within,omitempty"`
}

// EstimatePin is quick however many objects there are, and wakes no disk.
func (c *Client) EstimatePin(ctx context.Context, pin Pin) (PinEstimate, error) {
	query := url.Values{"bucket": {pin.Bucket}, "prefix": {pin.Prefix}}
	return get[PinEstimate](ctx, c, "/pins/estimate?"+query.Encode())
}

// Pin returns once the pinned objects are on the hot disks.
func (c *Client) Pin(ctx context.Context, pin Pin) (Pin, error) {
	return post[Pin](ctx, c, "/pins/add", pin)
}

// Unpin removes a pin.
func (c *Client) Unpin(ctx context.Context, pin Pin) (Pin, error) {
	return post[Pin](ctx, c, "/pins/remove", pin)
}
