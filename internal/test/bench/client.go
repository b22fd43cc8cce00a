package main

import (
	"bufio"
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

// The key of every server. They listen on loopback, and hold only random bytes.
const (
	accessKey = "benchmark"
	secretKey = "benchmark-secret"
	region    = "us-east-1"
)

const requestTimeout = 2 * time.Minute

// client is one connection. An SDK spends more on a small request than a fast
// server does, and on the same cores, so this one writes its requests itself.
type client struct {
	address string
	conn    net.Conn
	in      *bufio.Reader
	head    []byte
	buffer  []byte

	day        string
	signingKey []byte
}

func newClient(address string) *client {
	return &client{address: address, buffer: make([]byte, 256<<10)}
}

func (c *client) close() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

func sign(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

// header returns a request's header. path and query must be in Signature Version 4's canonical form.
func (c *client) header(method, path, query string, length int) []byte {
	const signed, payload = "host;x-amz-content-sha256;x-amz-date", "UNSIGNED-PAYLOAD"
	now := time.Now().UTC().Format("20060102T150405Z")
	if c.day != now[:8] {
		c.day = now[:8]
		c.signingKey = sign(sign(sign(sign([]byte("AWS4"+secretKey), c.day), region), "s3"), "aws4_request")
	}
	scope := c.day + "/" + region + "/s3/aws4_request"
	canonical := sha256.Sum256(fmt.Appendf(c.head[:0], "%s\n%s\n%s\nhost:%s\nx-amz-content-sha256:%s\nx-amz-date:%s\n\n%s\n%s",
		method, path, query, c.address, payload, now, signed, payload))
	signature := sign(c.signingKey, fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", now, scope, canonical))
	if query != "" {
		path += "?" + query
	}
	c.head = fmt.Appendf(c.head[:0], "%s %s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\nX-Amz-Content-Sha256: %s\r\nX-Amz-Date: %s\r\n"+
		"Authorization: AWS4-HMAC-SHA256 Credential=%s/%s, SignedHeaders=%s, Signature=%x\r\n\r\n",
		method, path, c.address, length, payload, now, accessKey, scope, signed, signature)
	return c.head
}

// do fails unless the status is 2xx. check, if not nil, sees the reply, and reads its whole body.
func (c *client) do(method, path, query string, body []byte, check func(*http.Response) error) (err error) {
	defer func() {
		if err != nil {
			c.close()
			err = fmt.Errorf("%s %s: %w", method, path, err)
		}
	}()
	if c.conn == nil {
		if c.conn, err = net.Dial("tcp", c.address); err != nil {
			return err
		}
		c.in = bufio.NewReaderSize(c.conn, 8<<10)
	}
	if err := c.conn.SetDeadline(time.Now().Add(requestTimeout)); err != nil {
		return err
	}
	request := net.Buffers{c.header(method, path, query, len(body)), body}
	if _, err := request.WriteTo(c.conn); err != nil {
		return err
	}
	reply, err := http.ReadResponse(c.in, &http.Request{Method: method})
	if err != nil {
		return err
	}
	if reply.Close {
		defer c.close()
	}
	defer reply.Body.Close()
	if reply.StatusCode/100 != 2 {
		text, _ := io.ReadAll(io.LimitReader(reply.Body, 1<<10))
		return fmt.Errorf("%s: %s", reply.Status, text)
	}
	if check == nil {
		return nil
	}
	return check(reply)
}

func (c *client) makeBucket(name string) error { return c.do(http.MethodPut, "/"+name, "", nil, nil) }

func (c *client) put(o object) error {
	return c.do(http.MethodPut, o.path, "", o.content, o.checkETag)
}

func (c *client) stat(o object) error { return c.do(http.MethodHead, o.path, "", nil, o.checkHeader) }

func (c *client) get(o object) error {
	return c.do(http.MethodGet, o.path, "", nil, func(reply *http.Response) error {
		if err := o.checkHeader(reply); err != nil {
			return err
		}
		for rest := o.content; len(rest) > 0; {
			n, err := io.ReadFull(reply.Body, c.buffer[:min(len(rest), len(c.buffer))])
			if err != nil {
				return err
			}
			if !bytes.Equal(c.buffer[:n], rest[:n]) {
				return fmt.Errorf("wrong bytes after byte %d", len(o.content)-len(rest))
			}
			rest = rest[n:]
		}
		return nil
	})
}
