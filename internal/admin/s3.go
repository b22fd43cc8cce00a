package admin

import (
	"context"

	"torpor/internal/remote"
)

// CommandKey starts the access keys with which the commands use S3 as root. Their secret is the
// contact's token. No other key can have a colon, and what follows it is the command's to choose.
const CommandKey = "torpor:"

// S3 returns the server's S3 port, with a key that is void once the server stops.
func (c *Client) S3(ctx context.Context) (remote.Store, error) {
	endpoint, err := c.Endpoint(ctx)
	return remote.Store{
		Endpoint: endpoint.S3URL, Region: "us-east-1", AccessKey: CommandKey, SecretKey: c.contact.Token,
		CA: c.contact.Certificate, ServerName: ContactName, NoProxy: true,
	}, err
}
