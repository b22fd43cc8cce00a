package spindown

import (
	"context"
	"net/netip"
	"strings"
)

// Client is who asked for a read. Its texts are as they came: they are bounded only if a disk wakes.
type Client struct {
	// KeyName is empty for an anonymous client.
	KeyName   string
	Address   netip.Addr
	UserAgent string
}

// ClientContext has the wakes of its reads logged under a Client. It is a
// struct so that a request can hold one, and a read allocates nothing for it.
type ClientContext struct {
	context.Context
	Client Client
}

type clientKey struct{}

// Value implements context.Context.
func (c *ClientContext) Value(key any) any {
	if key == (clientKey{}) {
		return &c.Client
	}
	return c.Context.Value(key)
}

// from adds the client of ctx to the reason for a read.
func (why Reason) from(ctx context.Context) Reason {
	if client, ok := ctx.Value(clientKey{}).(*Client); ok && why.Cause == CauseRead {
		why.client = *client
	}
	return why
}

// program is the name in a User-Agent that its owner would know.
func (c Client) program() string {
	products := strings.Fields(c.UserAgent)
	if len(products) == 0 {
		return ""
	}
	name, _, _ := strings.Cut(products[0], "/")
	switch name {
	case "Mozilla":
		return "browser"
	case "MinIO": // Its SDKs put the application last, or else themselves.
		name, _, _ = strings.Cut(products[len(products)-1], "/")
	}
	return name
}
