package admin

import (
	"context"
	"time"
)

// User logs in with one password over SMB, WebDAV and the console.
type User struct {
	Name string `json:"name"`
	// Admin opens the whole console and this API. It gives no right in a share.
	Admin bool `json:"admin"`
	// Write and Read name the shares in which the user has that right.
	Write []string `json:"write"`
	Read  []string `json:"read"`
	// Keys names the S3 keys that have those rights too.
	Keys    []string  `json:"keys"`
	Created time.Time `json:"created"`
}

// NewUser asks for a user.
type NewUser struct {
	Name     string `json:"name"`
	Password string `json:"password"`
	Admin    bool   `json:"admin"`
}

// NewPassword replaces a user's password.
type NewPassword struct {
	Name     string `json:"name"`
	Password string `json:"password"`
}

// UserName picks a user.
type UserName struct {
	Name string `json:"name"`
}

// RemovedUser names a user who is gone, and the access keys that went too.
type RemovedUser struct {
	Name string   `json:"name"`
	Keys []string `json:"keys"`
}

// Users returns the users by name.
func (c *Client) Users(ctx context.Context) ([]User, error) { return get[[]User](ctx, c, "/users") }

// AddUser returns once the user can log in at every door.
func (c *Client) AddUser(ctx context.Context, user NewUser) (User, error) {
	return post[User](ctx, c, "/users/add", user)
}

// SetPassword returns once the user's sessions have ended.
func (c *Client) SetPassword(ctx context.Context, change NewPassword) (UserName, error) {
	return post[UserName](ctx, c, "/users/passwd", change)
}

// RemoveUser returns once the user's sessions have ended.
func (c *Client) RemoveUser(ctx context.Context, name string) (RemovedUser, error) {
	return post[RemovedUser](ctx, c, "/users/remove", UserName{name})
}

// Share is a bucket that the mount, SMB and WebDAV serve.
type Share struct {
	// Name is what people see. A request needs only one of Name and Bucket, and either may then hold either.
	// With both, it shares that bucket under that name.
	Name   string `json:"name"`
	Bucket string `json:"bucket"`
	// Write and Read are users' names.
	Write       []string `json:"write"`
	Read        []string `json:"read"`
	TimeMachine bool     `json:"time_machine"`
	// QuotaBytes is the bucket's quota, or 0 for none. In a request, 0 keeps the quota that the bucket has.
	QuotaBytes int64 `json:"quota_bytes"`
}

// ShareName picks a share, by its name or its bucket's.
type ShareName struct {
	Bucket string `json:"bucket"`
}

// Shares returns the shares by name.
func (c *Client) Shares(ctx context.Context) ([]Share, error) { return get[[]Share](ctx, c, "/shares") }

// AddShare shares a bucket, which it makes if need be, or sets its rights anew.
func (c *Client) AddShare(ctx context.Context, share Share) (Share, error) {
	return post[Share](ctx, c, "/shares/add", share)
}

// RemoveShare keeps the bucket.
func (c *Client) RemoveShare(ctx context.Context, bucket string) (ShareName, error) {
	return post[ShareName](ctx, c, "/shares/remove", ShareName{bucket})
}

// Doors say where the shares are served. One that is off is empty.
type Doors struct {
	Mount string `json:"mount"`
	// SMB and WebDAV are the addresses that are listened on.
	SMB    string `json:"smb"`
	WebDAV string `json:"webdav"`
	// TLS is true if WebDAV speaks HTTPS.
	TLS bool `json:"tls"`
}

// Doors returns where the shares are served.
func (c *Client) Doors(ctx context.Context) (Doors, error) {
	return get[Doors](ctx, c, "/shares/doors")
}
