package s3api_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/access"
	"torpor/internal/test/testpool"
)

const (
	crowd  = 400
	spinUp = 14 * time.Second
)

func slowDisks(box *testpool.Box) { box.Power.SpinUp = spinUp }

func liveHeap() int64 {
	runtime.GC() // It takes two collections to empty a sync.Pool.
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// gather begins n requests, lets them get as far as they can, and checks the memory that they then hold.
func (p *piped) gather(n int, maxMiB int64, begin func(i int) net.Conn) (conns []net.Conn) {
	p.Helper()
	before := liveHeap()
	for i := range n {
		conns = append(conns, begin(i))
	}
	time.Sleep(time.Second)
	synctest.Wait()
	held := (liveHeap() - before) >> 20
	if p.Logf("%d requests hold %d MiB", n, held); held > maxMiB {
		p.Errorf("that is more than %d MiB", maxMiB)
	}
	return conns
}

// wantBody reads a reply, which must be a 200 that holds want.
func (p *piped) wantBody(conn net.Conn, want []byte) {
	p.Helper()
	defer conn.Close()
	reply := must(http.ReadResponse(bufio.NewReader(conn), nil))
	body := bytes.NewBuffer(make([]byte, 0, reply.ContentLength+bytes.MinRead))
	if _, err := body.ReadFrom(reply.Body); err != nil || reply.StatusCode != http.StatusOK || !bytes.Contains(body.Bytes(), want) {
		p.Errorf("got %s with %d bytes %.100q (%v)", reply.Status, body.Len(), body, err)
	}
}

// wantAll reads the replies side by side, as their clients would.
func (p *piped) wantAll(conns []net.Conn, want string) {
	var reading sync.WaitGroup
	for _, conn := range conns {
		reading.Go(func() {
			defer conn.Close()
			p.equal("one of the crowd", outcome(conn), want)
		})
	}
	reading.Wait()
}

func (p *piped) within(limit time.Duration, what string, do func()) {
	p.Helper()
	start := time.Now()
	if do(); time.Since(start) > limit {
		p.Errorf("%s took %v, want at most %v", what, time.Since(start), limit)
	}
}

func (p *piped) putToSleep() {
	must(0, p.journal.Flush(p.Context()))
	must(0, p.box.Gate.Sleep(p.Context()))
}

func TestWaitersForASpinUpAllSucceedAndDelayNoHotRead(t *testing.T) {
	for name, request := range map[string][]string{
		"downloads": {"GET /photos/cold"},
		"copies":    {"PUT /photos/copy", "x-amz-copy-source: photos/cold", "x-amz-checksum-algorithm: CRC32"},
	} {
		t.Run(name, func(t *testing.T) {
			runPiped(t, slowDisks, func(p *piped) {
				content := noise(300_000)
				p.expect("PUT /photos/cold", string(content), "200")
				p.putToSleep()
				p.expect("PUT /photos/hot", string(content), "200")

				p.within(spinUp+time.Second, "the crowd", func() {
					waiters := p.gather(crowd, 40, func(int) net.Conn { return p.begin(request[0], "", request[1:]...) })
					p.within(0, "a hot read", func() { p.wantBody(p.begin("GET /photos/hot", ""), content) })
					p.within(0, "an upload", func() { p.expect("PUT /photos/new", string(content), "200") })
					p.wantAll(waiters, "200")
				})
			})
		})
	}
}

func TestWaitersDelayNoReadOfADiskThatSpins(t *testing.T) {
	runPiped(t, slowDisks, func(p *piped) {
		for _, key := range []string{"a/k", "b/k"} {
			p.expect("PUT /photos/"+key, strings.Repeat("x", 100_000), "200")
			p.putToSleep()
		}
		p.expect("GET /photos/a/k", "", "200")
		start := time.Now()
		waiters := p.gather(crowd, 40, func(int) net.Conn { return p.begin("GET /photos/b/k", "") })
		p.within(0, "a read of the other disk", func() { p.expect("GET /photos/a/k", "", "200") })
		p.wantAll(waiters, "200")
		p.equal("the crowd waited for its own disk", time.Since(start) >= spinUp, true)
	})
}

// The gate sees only the head of each disk's queue, and must still not swap the disks for every few.
func TestWaitersUnderAPowerCapShareTheirSpinUps(t *testing.T) {
	runPiped(t, slowDisks, func(p *piped) {
		for i := range 2 {
			p.expect(fmt.Sprintf("PUT /photos/%d/k", i), strings.Repeat("x", 100_000), "200")
			p.putToSleep()
		}
		must(0, p.box.Gate.SetCap(p.box.Gate.LeastCap()))
		before := len(p.box.Gate.Wakes())
		p.wantAll(p.gather(crowd, 40, func(i int) net.Conn { return p.begin(fmt.Sprintf("GET /photos/%d/k", i%2), "") }), "200")
		p.equal("wakes", len(p.box.Gate.Wakes())-before, 2)
	})
}

func TestPausedDownloadsDelayNoOther(t *testing.T) {
	runPiped(t, asItIs, func(p *piped) {
		content := noise(1<<20 + 12345)
		p.expect("PUT /photos/k", string(content), "200")
		p.expect("PUT /photos/secret", string(content), "200", serverEncrypts)
		var paused []net.Conn
		// Each step uses up one size of buffer.
		for _, n := range []int{0, 24, crowd - 24} {
			paused = append(paused, p.gather(n, 52, func(int) net.Conn { return p.begin("GET /photos/k", "") })...)
			for _, line := range []string{"GET /photos/k", "GET /photos/secret"} {
				p.within(0, line, func() { p.wantBody(p.begin(line, ""), content) })
				for _, from := range []int{1, 65535, 262145, len(content) - 65537} {
					conn := p.begin(line, "", fmt.Sprintf("Range: bytes=%d-", from))
					got := must(io.ReadAll(must(http.ReadResponse(bufio.NewReader(conn), nil)).Body))
					p.equal(fmt.Sprint(line, " from ", from), bytes.Equal(got, content[from:]), true)
				}
			}
		}
		for _, conn := range paused {
			p.wantBody(conn, content)
		}
	})
}

func TestStalledUploadsDelayNoOther(t *testing.T) {
	runPiped(t, asItIs, func(p *piped) {
		const sent = 40_000
		content := string(noise(300_000))
		stalled := p.gather(crowd, 56, func(i int) net.Conn {
			conn := p.begin(fmt.Sprint("PUT /photos/", i%2), content)
			go func() { _, _ = io.WriteString(conn, content[:sent]) }()
			return conn
		})
		p.within(0, "a small upload", func() { p.expect("PUT /photos/small", "x", "200") })
		for _, size := range []int{32<<10 + 1, 64<<10 + 2, 256 << 10, 256<<10 + 1, 1<<20 + 50_000} {
			p.within(time.Second, "a large upload", func() { p.expect("PUT /photos/large", string(noise(size)), "200") })
			p.wantBody(p.begin("GET /photos/large", ""), noise(size))
		}
		for _, conn := range stalled {
			go func() { _, _ = io.WriteString(conn, content[sent:]) }()
		}
		p.wantAll(stalled, "200")
		p.wantBody(p.begin("GET /photos/1", ""), []byte(content))
	})
}

func TestUploadsWaitForTheSpinUpOfAReclaim(t *testing.T) {
	prepare := func(box *testpool.Box) { box.Power.SpinUp, box.Config.JournalSize = spinUp, 8<<20 }
	runPiped(t, prepare, func(p *piped) {
		var clients sync.WaitGroup
		ctx, stop := context.WithCancel(p.Context())
		var reclaiming sync.WaitGroup
		defer reclaiming.Wait()
		defer stop()
		p.putToSleep()
		reclaiming.Go(func() { p.journal.Run(ctx) })
		start, content := time.Now(), strings.Repeat("x", 100_000)
		for i := range 200 {
			clients.Go(func() { p.expect(fmt.Sprint("PUT /photos/", i), content, "200") })
		}
		clients.Wait()
		p.equal("they waited", time.Since(start) >= spinUp, true)
	})
}

func TestStalledDocumentsDelayNoListing(t *testing.T) {
	runPiped(t, asItIs, func(p *piped) {
		large := deleteKept + strings.Repeat("<!---->", 110_000)
		p.gather(100, 16, func(int) net.Conn { return p.begin("POST /photos?delete", large) })
		p.gather(100, 16, func(int) net.Conn { return p.begin("GET /photos?prefix="+strings.Repeat("x", 9000), "") })
		p.within(0, "a listing", func() { p.expect("GET /photos", "", "200") })
		p.within(0, "a large document", func() { p.expect("POST /photos?delete", large, "200") })
	})
}

func TestStalledDocumentsDelayNoOther(t *testing.T) {
	runPiped(t, asItIs, func(p *piped) {
		large := deleteKept + strings.Repeat("<!--"+strings.Repeat(" ", 1000)+"-->", 7000)
		stalled := p.gather(10, 32, func(int) net.Conn {
			conn := p.begin("POST /photos?delete", large)
			must(io.WriteString(conn, large[:100_000]))
			return conn
		})
		p.within(0, "a large document", func() { p.expect("POST /photos?delete", large, "200") })
		p.expect("POST /photos?delete", large, "400 BadDigest", "Content-MD5: 1B2M2Y8AsgTpgAmY7PhCfg==")
		last := stalled[len(stalled)-1]
		must(io.WriteString(last, large[100_000:]))
		p.equal("a document that goes on", outcome(last), "200")
	})
}

func TestAWakeNamesTheKeyAndNotItsUser(t *testing.T) {
	runPiped(t, asItIs, func(p *piped) {
		tv := p.addKey("tv", "ann", access.Scope{AllBuckets: true})
		p.expect("PUT /photos/k", "film", "200")
		p.putToSleep()
		client, server := net.Pipe()
		p.incoming <- server
		must(client.Write(wireHead(tv.request("GET /photos/k", ""))))
		p.wantBody(client, []byte("film"))
		wakes := p.box.Gate.Wakes()
		p.equal("the key", wakes[len(wakes)-1].KeyName, "tv")
	})
}
