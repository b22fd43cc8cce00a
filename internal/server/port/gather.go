package port

import (
	"net/http"
	"sync"
)

// maxGathered is the size above which a second system call costs less than a copy.
const maxGathered = 64 << 10

// GatherWrites sends a handler's first write, if it is small, in one piece. net/http cuts it where its
// buffer of 4 KiB ends, so that the reply for a small object would take two system calls, and wake the client twice.
func GatherWrites(handler http.Handler) http.Handler {
	buffers := &sync.Pool{New: func() any { return new([]byte) }}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(&gatherer{ResponseWriter: w, conn: r.Context().Value(connKey{}).(*conn), buffers: buffers}, r)
	})
}

type gatherer struct {
	http.ResponseWriter
	conn    *conn
	buffers *sync.Pool
	// begun spares later writes the copy, which a client that pauses would hold.
	begun bool
}

// Unwrap is for http.ResponseController.
func (g *gatherer) Unwrap() http.ResponseWriter { return g.ResponseWriter }

// Write holds nothing back that net/http would have sent.
func (g *gatherer) Write(p []byte) (int, error) {
	later := g.begun
	if g.begun = true; later || len(p) > maxGathered {
		return g.ResponseWriter.Write(p)
	}
	buffer := g.buffers.Get().(*[]byte)
	defer g.buffers.Put(buffer)
	*buffer = (*buffer)[:0]
	g.conn.gathered.Store(buffer)
	defer g.conn.gathered.Store(nil)

	n, err := g.ResponseWriter.Write(p)
	if err != nil || len(*buffer) == 0 {
		return n, err
	}
	if err = http.NewResponseController(g.ResponseWriter).Flush(); err == nil {
		_, err = g.conn.Conn.Write(*buffer)
	}
	if err != nil {
		// net/http does not know that the reply has a gap, and must add nothing after it.
		g.conn.raw.Close()
		return 0, err
	}
	return n, nil
}

func (c *conn) Write(p []byte) (int, error) {
	if buffer := c.gathered.Load(); buffer != nil {
		*buffer = append(*buffer, p...)
		return len(p), nil
	}
	return c.Conn.Write(p)
}
