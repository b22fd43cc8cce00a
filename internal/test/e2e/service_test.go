package e2e

import (
	"context"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// notifications stands in for systemd's end of sd_notify(3).
type notifications struct {
	mu   sync.Mutex
	text string
}

func (b *box) supervise() *notifications {
	socket, err := net.ListenPacket("unixgram", "@"+filepath.Base(filepath.Dir(b.dir)))
	check(b.t, err)
	b.env = []string{"NOTIFY_SOCKET=" + socket.LocalAddr().String(), "WATCHDOG_USEC=100000"}
	n := &notifications{}
	var listening sync.WaitGroup
	listening.Go(func() {
		for message := make([]byte, kib); ; {
			length, _, err := socket.ReadFrom(message)
			if err != nil {
				return
			}
			n.mu.Lock()
			n.text += string(message[:length]) + "\n"
			n.mu.Unlock()
		}
	})
	b.t.Cleanup(func() {
		socket.Close()
		listening.Wait()
	})
	return n
}

func (n *notifications) count(line string) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return strings.Count(n.text, line+"\n")
}

func (n *notifications) awaitMore(t *testing.T, line string) {
	t.Helper()
	want := n.count(line) + 5
	eventually(t, line, 5*time.Millisecond, func() bool { return n.count(line) >= want })
}

func TestSupervisorHearsOfLifeWhileADiskIsSilent(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	check(t, b.put("cold", content{size: kib}))
	b.settle()
	b.stop()

	heard := b.supervise()
	b.configure(setup{power: "driver = 'simulated'\nspin_up = '1m'"})
	b.start()
	eventually(t, "readiness", 5*time.Millisecond, func() bool { return heard.count("READY=1\nSTATUS=health: ok") == 1 })
	b.useKeyIn(filepath.Join(b.dir, "root.key"))
	if strings.Contains(b.server.greeting, b.secret) || !strings.Contains(b.server.greeting, filepath.Join(b.dir, "root.key")) {
		t.Errorf("a service's greeting should name the key's file, and not its secret:\n%s", b.server.greeting)
	}

	b.run("sleep")
	wakes := len(b.wakes())
	heard.awaitMore(t, "WATCHDOG=1")
	if now := b.wakes(); len(now) != wakes {
		t.Errorf("the watchdog woke a disk: %v", now)
	}

	ctx, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	var reading sync.WaitGroup
	reading.Go(func() {
		if object, err := b.s3.GetObject(ctx, &s3.GetObjectInput{Bucket: new(bucket), Key: new("cold")}); err == nil {
			object.Body.Close()
		}
	})
	eventually(t, "a spin-up", 5*time.Millisecond, func() bool { return len(b.awake()) > 0 })
	heard.awaitMore(t, "WATCHDOG=1")

	// The read holds up the drain.
	check(t, b.server.cmd.Process.Signal(syscall.SIGTERM))
	eventually(t, "the news of the stop", 5*time.Millisecond, func() bool { return heard.count("STOPPING=1") == 1 })
	heard.awaitMore(t, "WATCHDOG=1")
	giveUp()
	reading.Wait()
}

func TestServeTakesAddressesFromFlags(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.stop()
	b.refused([]string{"serve", "--listen", "9000"}, `--listen "9000" is not an address`)
	b.refused([]string{"serve", "--console", ""}, `--console "" is not an address`)
	b.flags = append(b.flags, "--listen", "127.0.0.2:0", "--console", "127.0.0.3:0")
	b.start()
	if !strings.HasPrefix(b.server.s3URL, "http://127.0.0.2:") || !strings.HasPrefix(b.server.consoleURL, "http://127.0.0.3:") {
		t.Errorf("the server is at %s and %s", b.server.s3URL, b.server.consoleURL)
	}
	check(t, b.verify())
}

func (b *box) useKeyIn(file string) {
	text := b.read(file)
	b.access, b.secret = b.find(`TORPOR_ACCESS_KEY=(\S+)`, text), b.find(`TORPOR_SECRET_KEY=(\S+)`, text)
	b.connect()
}
