package remote

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"time"
)

const (
	connectTimeout = 15 * time.Second
	// stallTimeout leaves room for a store whose disks must spin up.
	stallTimeout = 2 * time.Minute
)

// newTransport bounds every wait but not a request's length, so that a hung peer is noticed and a slow one is served.
func newTransport(trust *tls.Config) *http.Transport {
	dialer := &net.Dialer{Timeout: connectTimeout}
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dialer.DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return watchedConn{conn}, nil
		},
		TLSClientConfig:     trust,
		TLSHandshakeTimeout: connectTimeout,
		MaxIdleConnsPerHost: 64,
		IdleConnTimeout:     stallTimeout / 4,
		// An object that is stored gzipped must arrive as it is stored.
		DisableCompression: true,
	}
}

// A watchedConn fails when nothing has moved either way for stallTimeout. Each call
// moves both deadlines, since the read of a reply is pending throughout an upload.
type watchedConn struct{ net.Conn }

func (c watchedConn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallTimeout)) // It fails on a closed connection, and then so does the read.
	return c.Conn.Read(p)
}

func (c watchedConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallTimeout)) // As in Read.
	return c.Conn.Write(p)
}
