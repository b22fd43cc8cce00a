package port

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync/atomic"
	"time"
)

const (
	// maxHeaderBytes holds the longest key and copy source, percent-encoded, and all the metadata that an object may have.
	maxHeaderBytes  = 32 << 10
	maxHeaderFields = 256
	// lingerTime is how long a refused client has to read why.
	lingerTime = time.Second
)

// conn measures each request's headers as they arrive. net/http would parse any
// number of them, at many times their size, and would refuse in words that no S3 client reads.
type conn struct {
	net.Conn
	// raw is Conn without its TLS, if it has any.
	raw      net.Conn
	listener *limitedListener
	// waiting is since when there has been no whole request, or zero. It changes under the listener's mu.
	waiting      time.Time
	bytes, lines int
	expect       expectFilter
	// gathered, if not nil, takes what is written.
	gathered atomic.Pointer[[]byte]
}

func (c *conn) enter(state http.ConnState) {
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	switch state {
	case http.StateActive:
		c.waiting = time.Time{}
	case http.StateIdle:
		c.waiting, c.bytes, c.lines, c.expect = time.Now(), 0, 0, expectFilter{}
	case http.StateClosed, http.StateHijacked:
		delete(c.listener.open, c)
	}
}

func (c *conn) Read(p []byte) (int, error) {
	// While net/http asks for more, all that it has had is headers.
	switch {
	case c.waiting.IsZero():
		return c.Conn.Read(p)
	case c.bytes >= maxHeaderBytes:
		return 0, c.refuse(errHeaderBytes)
	case c.lines > maxHeaderFields+2: // the request line and Host
		return 0, c.refuse(errHeaderFields)
	}
	n, err := c.Conn.Read(p[:min(len(p), maxHeaderBytes-c.bytes)])
	c.bytes, c.lines = c.bytes+n, c.lines+bytes.Count(p[:n], []byte("\n"))
	c.expect.apply(p[:n])
	if notTLS, ok := errors.AsType[tls.RecordHeaderError](err); ok && notTLS.Conn != nil {
		refuseConnection(notTLS.Conn, errPlainHTTP)
		return 0, io.EOF
	}
	if c.bytes > 0 && errors.Is(err, os.ErrDeadlineExceeded) {
		return n, c.refuse(errTimeout)
	}
	return n, err
}

// refuse returns the kind of error to which net/http adds no reply of its own.
func (c *conn) refuse(why s3Error) error {
	refuseConnection(c.Conn, why)
	return &net.OpError{Op: "read", Net: "tcp", Err: why}
}

// CloseWrite is what net/http looks for, to end a connection without a reset.
func (c *conn) CloseWrite() error { return closeWrite(c.Conn) }

func closeWrite(c net.Conn) error {
	if half, ok := c.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

func countFields(header http.Header) (n int) {
	for _, values := range header {
		n += len(values)
	}
	return n
}
