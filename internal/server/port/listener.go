package port

import (
	"crypto/tls"
	"net"
	"sync"
	"time"
)

const (
	// maxConnections is four times what s5cmd, the greediest client, opens by default.
	// It also bounds the small buffers that each request has to itself.
	maxConnections = 1024
	// maxRefusals bounds the connections that are being told to slow down. Others are just closed.
	maxRefusals = 1024
	// evictAfter spares a connection whose request is likely to be on its way.
	evictAfter = 5 * time.Second
)

// limitedListener bounds a port's connections. It never stops accepting, since a client in the backlog would hang.
type limitedListener struct {
	Port
	refusing sync.WaitGroup
	refusals chan struct{}

	mu   sync.Mutex
	open map[*conn]struct{}
}

func newLimitedListener(p Port) *limitedListener {
	return &limitedListener{Port: p, refusals: make(chan struct{}, maxRefusals), open: map[*conn]struct{}{}}
}

func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		raw, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if c := l.admit(raw); c != nil {
			return c, nil
		}
		select {
		case l.refusals <- struct{}{}:
			l.refusing.Go(func() {
				// A client takes a reply that comes before its request for a broken connection.
				c := l.secure(raw)
				_ = c.SetDeadline(time.Now().Add(lingerTime))
				_, _ = c.Read(make([]byte, 4<<10))
				refuseConnection(c, errBusy)
				<-l.refusals
			})
		default:
			raw.Close()
		}
	}
}

// secure leaves the handshake to the first read, and so to the time that the headers have.
func (l *limitedListener) secure(raw net.Conn) net.Conn {
	if l.TLS == nil {
		return raw
	}
	return tls.Server(raw, l.TLS)
}

// admit returns nil if there is no room.
func (l *limitedListener) admit(raw net.Conn) *conn {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.open) >= maxConnections && !l.evict() {
		return nil
	}
	c := &conn{Conn: l.secure(raw), raw: raw, listener: l, waiting: time.Now()}
	l.open[c] = struct{}{}
	return c
}

// evict closes the connection that has waited longest for a request, so that idle clients lock nobody out.
func (l *limitedListener) evict() bool {
	var victim *conn
	oldest := time.Now().Add(-evictAfter)
	for c := range l.open {
		if !c.waiting.IsZero() && c.waiting.Before(oldest) {
			victim, oldest = c, c.waiting
		}
	}
	if victim == nil {
		return false
	}
	delete(l.open, victim)
	victim.raw.Close() // TLS would wait to say goodbye.
	return true
}
