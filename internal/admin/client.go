package admin

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"time"
)

// ErrNotRunning means that no server holds the pool.
var ErrNotRunning = errors.New("the server is not running")

// An Error is a refusal or a failure, with the HTTP status that carries it.
type Error struct {
	Code    int
	Message string
}

func (e *Error) Error() string { return e.Message }

const (
	probeTimeout = 15 * time.Second
	maxReply     = 64 << 20
)

// ImportHeader has the audit log credit a call with the commands' token to whoever started the running import.
const ImportHeader = "Torpor-Import"

// Client calls a running server. Its calls wait as long as their context allows.
type Client struct {
	contact Contact
	base    string
	http    *http.Client
	// ForImport marks the calls as those of the import that the server runs.
	ForImport bool
}

// Connect finds the server of the pool that has these hot disks.
func Connect(ctx context.Context, hotDisks []string) (*Client, error) {
	failure := ErrNotRunning
	tried := map[Contact]bool{}
	for _, dir := range hotDisks {
		contact, err := readContact(dir)
		if errors.Is(err, fs.ErrPermission) {
			failure = fmt.Errorf("can't look for the server: %w; run this as the server's user, or with sudo", err)
		}
		if err != nil || tried[contact] {
			continue
		}
		tried[contact] = true

		// The contact may be stale, and its port closed or another program's by now.
		c := newClient(contact)
		probe, cancel := context.WithTimeout(ctx, probeTimeout)
		status, err := c.Status(probe)
		cancel()
		switch {
		case err == nil && status.PoolID != "":
			return c, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case errors.Is(err, context.DeadlineExceeded):
			failure = fmt.Errorf("the server at %s has not answered in %s: see its log", contact.Console, probeTimeout)
		}
	}
	return nil, failure
}

func newClient(contact Contact) *Client {
	base, transport := "http://"+contact.Console, &http.Transport{DisableKeepAlives: true}
	if contact.Certificate != "" {
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM([]byte(contact.Certificate))
		base, transport.TLSClientConfig = "https://"+contact.Console, &tls.Config{RootCAs: roots, ServerName: ContactName}
	}
	// The token goes to the contact's address alone: to no proxy, and after no redirect.
	return &Client{contact: contact, base: base, http: &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Status returns the state of the pool.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return get[Status](ctx, c, "/status")
}

func get[Reply any](ctx context.Context, c *Client, route string) (Reply, error) {
	return call[Reply](ctx, c, http.MethodGet, route, nil)
}

func post[Reply any](ctx context.Context, c *Client, route string, request any) (reply Reply, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return reply, err
	}
	return call[Reply](ctx, c, http.MethodPost, route, body)
}

func call[Reply any](ctx context.Context, c *Client, method, route string, body []byte) (Reply, error) {
	var reply Reply
	req, err := http.NewRequestWithContext(ctx, method, c.base+Prefix+route, bytes.NewReader(body))
	if err != nil {
		return reply, err
	}
	req.Header.Set("Authorization", "Bearer "+c.contact.Token)
	req.Header.Set("Content-Type", "application/json")
	if c.ForImport {
		req.Header.Set(ImportHeader, "1")
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return reply, fmt.Errorf("lost the server before it was done: %w", err)
	}
	defer resp.Body.Close()

	decoder := json.NewDecoder(io.LimitReader(resp.Body, maxReply))
	if resp.StatusCode != http.StatusOK {
		var failure Failure
		if decoder.Decode(&failure) != nil || failure.Message == "" {
			failure.Message = fmt.Sprintf("the server at %s answered %s", c.contact.Console, resp.Status)
		}
		return reply, &Error{resp.StatusCode, failure.Message}
	}
	if err := decoder.Decode(&reply); err != nil {
		return reply, fmt.Errorf("can't read the reply from %s: %w", c.contact.Console, err)
	}
	return reply, nil
}
