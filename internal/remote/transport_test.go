package remote

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyAStallTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		defer near.Close()
		go func() { _, _ = io.Copy(io.Discard, far) }()
		conn, start := watchedConn{near}, time.Now()
		const writes, gap = 10, stallTimeout / 2
		go func() {
			for range writes {
				time.Sleep(gap)
				_, _ = conn.Write([]byte("slow"))
			}
		}()
		_, err := conn.Read(make([]byte, 1))
		if waited := time.Since(start); !errors.Is(err, os.ErrDeadlineExceeded) || waited != writes*gap+stallTimeout {
			t.Errorf("the wait for a reply ended after %v with %v", waited, err)
		}
	})
}
