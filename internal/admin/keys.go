package admin

import (
	"context"
	"time"
)

// What a key may do, within what its user and its buckets allow.
const (
	Full     = "full"
	ReadOnly = "read-only"
	NoDelete = "no-delete"
	Monitor  = "monitor"
	// Admin acts as the root user, and opens the console and this API.
	Admin = "admin"
)

// AllBuckets, alone in a key's Buckets, stands for every bucket, now and later.
const AllBuckets = "*"

// Key is an access key. In a request to add one, only Name is required, and User if an earlier key had the user Name.
type Key struct {
	Name      string `json:"name"`
	User      string `json:"user"`
	AccessKey string `json:"access_key"`
	// SecretKey is in no reply but that to the request that made it up.
	SecretKey string `json:"secret_key,omitempty"`
	// Scope is Full, ReadOnly, NoDelete, Monitor or Admin.
	Scope string `json:"scope"`
	// Buckets and AllowDelete hold BUCKET, BUCKET/FOLDER or BUCKET/PREFIX*.
	Buckets     []string  `json:"buckets"`
	AllowDelete []string  `json:"allow_delete"`
	Created     time.Time `json:"created,omitzero"`
}

// A KeyChange alters what it gives of the key that has Name. The access key and the secret stay.
type KeyChange struct {
	Name    string `json:"name"`
	NewName string `json:"new_name,omitempty"`
	User    string `json:"user,omitempty"`
	Scope   string `json:"scope,omitempty"`
	// Buckets and AllowDelete stay as they are if they are nil, and the scope can have them.
	Buckets     []string `json:"buckets,omitzero"`
	AllowDelete []string `json:"allow_delete,omitzero"`
}

// KeyName picks a key.
type KeyName struct {
	Name string `json:"name"`
}

// AddKey returns the key with its blanks filled in.
func (c *Client) AddKey(ctx context.Context, key Key) (Key, error) {
	return post[Key](ctx, c, "/keys/add", key)
}

// Keys returns the keys by name, without their secrets.
func (c *Client) Keys(ctx context.Context) ([]Key, error) {
	return get[[]Key](ctx, c, "/keys")
}

// RemoveKey returns once the key no longer works.
func (c *Client) RemoveKey(ctx context.Context, name string) (KeyName, error) {
	return post[KeyName](ctx, c, "/keys/remove", KeyName{name})
}

// Endpoint is what a client needs besides its key.
type Endpoint struct {
	// S3URL is where a client on the server's machine reaches S3.
	S3URL string `json:"s3_url"`
	// AnyAddress is true if the port answers on all the machine's addresses.
	AnyAddress bool `json:"any_address"`
	// OwnAuthority is true if clients must be told to trust Torpor's own certificate.
	OwnAuthority bool `json:"own_authority"`
}

// Endpoint returns where S3 is served.
func (c *Client) Endpoint(ctx context.Context) (Endpoint, error) {
	return get[Endpoint](ctx, c, "/endpoint")
}

// Login starts a browser's session. A user's name and password go in the same two fields.
type Login struct {
	AccessKey string `json:"access_key"`
	SecretKey string `json:"secret_key"`
}
