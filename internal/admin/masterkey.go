package admin

import (
	"context"
	"net/http"
)

// MasterKey describes the key that SSE-S3 objects and the stored secrets are encrypted with.
type MasterKey struct {
	Fingerprint string `json:"fingerprint"`
	// InUse is true once anything has been encrypted with it, and Saved once the user has a copy.
	InUse bool `json:"in_use"`
	Saved bool `json:"saved"`
	// Shares counts the cold disks that were given their current share, of which SharesNeeded give the key back.
	Shares       int `json:"shares"`
	SharesNeeded int `json:"shares_needed"`
	// Fragile is true if a loss of disks that parity covers can leave too few.
	Fragile bool `json:"fragile,omitempty"`
	// Missing is true while the server lacks the key. Fingerprint is then that of the key that it needs.
	Missing bool `json:"missing,omitempty"`
	// Text is the content of its file. Only an export has it.
	Text string `json:"text,omitempty"`
}

// MasterKeyCopy is the content of a master key's file.
type MasterKeyCopy struct {
	Text string `json:"text"`
}

// LostMasterKey names the key that a reset gives up.
type LostMasterKey struct {
	Fingerprint string `json:"fingerprint"`
}

// MasterKey returns the master key's state.
func (c *Client) MasterKey(ctx context.Context) (MasterKey, error) {
	return get[MasterKey](ctx, c, "/master-key")
}

// ExportMasterKey returns the master key with its text.
func (c *Client) ExportMasterKey(ctx context.Context) (MasterKey, error) {
	return call[MasterKey](ctx, c, http.MethodPost, "/master-key/export", nil)
}

// LoadMasterKey gives the server a master key that it lacks, or shows it that there is a copy of the one it has.
func (c *Client) LoadMasterKey(ctx context.Context, text []byte) (MasterKey, error) {
	return post[MasterKey](ctx, c, "/master-key/load", MasterKeyCopy{string(text)})
}

// ResetMasterKey gives up a lost master key, and all that it encrypts, for a new one.
func (c *Client) ResetMasterKey(ctx context.Context, fingerprint string) (MasterKey, error) {
	return post[MasterKey](ctx, c, "/master-key/reset", LostMasterKey{fingerprint})
}
