package admin

import (
	"context"
	"net/url"
	"time"
)

// LinkPrefix is followed by a link's token, in a path on the console's port.
const LinkPrefix = "/l/"

// LinkRequest asks for a link, to a file or else to a folder, that works for some seconds.
type LinkRequest struct {
	ObjectName
	// Folder ends in a slash, or is empty for the whole bucket.
	Folder  *string `json:"folder,omitempty"`
	Seconds int64   `json:"seconds"`
}

// A Link lets anyone who has it read a file or a folder.
type Link struct {
	// ID names the link in lists and logs, and opens nothing.
	ID    string `json:"id"`
	Maker string `json:"maker"`
	// Share is what people call the bucket.
	Bucket string `json:"bucket"`
	Share  string `json:"share"`
	// Key is a file's, or a folder's if it is empty or ends in a slash.
	Key     string    `json:"key"`
	Version string    `json:"version,omitempty"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires"`
	// Works is false while its maker may not read what it leads to.
	Works bool `json:"works"`
	// Path is that of the visitor's page. A list has it too, unless the master key is lost.
	Path string `json:"path,omitempty"`
}

// NewLink is a link with its addresses, for a visitor who reaches the server as its maker did.
type NewLink struct {
	Link
	// Page is for people. URL gives the file's bytes, or the folder as a zip.
	Page string `json:"page"`
	URL  string `json:"url"`
	// Warning says why the link won't work elsewhere.
	Warning string `json:"warning,omitempty"`
}

// LinkID picks a link.
type LinkID struct {
	// ID may also be the link's address.
	ID string `json:"id"`
}

// A LinkVisit is what a link shows of a file, or of one page of a folder. Its names follow the link's own folder.
type LinkVisit struct {
	// Name is that of the link's file or folder.
	Name    string
	Expires time.Time
	// File is set for a link to a file.
	File *LinkedFile
	// Folder is the one that is listed. It is empty, or ends in a slash as Folders do.
	Folder  string
	Folders []string
	Files   []LinkedFile
	// After is where this page starts, and Next where the next one does, if there is one.
	After, Next string
}

// A LinkedFile is all that a visitor learns of a file.
type LinkedFile struct {
	Path string
	Size int64
	Date time.Time
	// Preview is as in ObjectFacts.
	Preview string
}

// Links returns the caller's links, or all to an admin, newest first. If maker is not empty, they are those of that name.
func (c *Client) Links(ctx context.Context, maker string) ([]Link, error) {
	return get[[]Link](ctx, c, "/links?"+url.Values{"maker": {maker}}.Encode())
}

// RevokeLink returns once the link has stopped working.
func (c *Client) RevokeLink(ctx context.Context, id string) (Link, error) {
	return post[Link](ctx, c, "/links/revoke", LinkID{id})
}

// PasswordChange asks for a new password for the caller.
type PasswordChange struct {
	Old      string `json:"old_password"`
	Password string `json:"password"`
}
