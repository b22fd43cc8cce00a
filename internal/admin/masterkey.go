package admin

import (
	"context"
	"net/http"
)

// MasterKey describes the key that SSE-S3 encrypts with.
type MasterKey struct {
	Fingerprint string `json:"fingerprint"`
	// InUse is true once anything has been encrypted with it, and Saved once the user has a copy.
	InUse bool `json:"in_use"`
	Saved bool `json:"saved"`
	// Missing is true while the server lacks the key. Fingerprint is then that of the key that it needs, if any.
	Missing bool `json:"missing,omitempty"`
	// Text is the content of its file. Only an export has it.
	Text string `json:"text,omitempty"`
}

// MasterKeyCopy is the content of a master key's file.
type MasterKeyCopy struct {
	Text string `json:"text"`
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
