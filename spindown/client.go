package spindown

import (
	"context"
	"strings"
)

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

// withClient adds the client of ctx to the reason for a read.
func withClient(ctx context.Context, why Reason) Reason {
	if client, ok := ctx.Value(clientKey{}).(*Client); ok && why.Cause == CauseRead {
		why.Client = *client
	}
	return why
}

// programName is the name in a User-Agent that its owner would know.
func programName(userAgent string) string {
	products := strings.Fields(userAgent)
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
