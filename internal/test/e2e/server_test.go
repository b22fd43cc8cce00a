package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// server is one run of "torpor serve".
type server struct {
	cmd                         *exec.Cmd
	exited                      chan struct{}
	greeting, s3URL, consoleURL string
}

var greetingAddresses = regexp.MustCompile(`(?s)S3 +(https?://\S+)\s+Console +(https?://\S+).*aws s3 ls`)

// start returns when the server has said where it listens.
func (b *box) start() {
	t := b.t
	t.Helper()
	stdout, err := os.Create(filepath.Join(b.dir, "serve.out"))
	check(t, err)
	defer stdout.Close()
	log, err := os.CreateTemp(b.dir, "serve-*.log")
	check(t, err)
	defer log.Close()

	s := &server{cmd: b.command("serve"), exited: make(chan struct{})}
	s.cmd.Stdout, s.cmd.Stderr = stdout, log
	check(t, s.cmd.Start())
	go func() {
		_ = s.cmd.Wait() // ProcessState has the outcome.
		close(s.exited)
	}()
	b.server = s
	t.Cleanup(func() {
		_ = s.cmd.Process.Kill() // It may have ended already.
		<-s.exited
		if text, _ := os.ReadFile(log.Name()); t.Failed() && b.server == s {
			t.Logf("the last server's log ends:\n%s", text[max(0, len(text)-8*kib):])
		}
	})

	eventually(t, "the server's greeting", 5*time.Millisecond, func() bool {
		if s.hasExited() {
			t.Fatalf("the server did not start: %v", s.cmd.ProcessState)
		}
		s.greeting = b.read(stdout.Name())
		return greetingAddresses.MatchString(s.greeting)
	})
	addresses := greetingAddresses.FindStringSubmatch(s.greeting)
	s.s3URL, s.consoleURL = addresses[1], addresses[2]
	b.connect()
}

func (b *box) connect() {
	transport := &http.Transport{MaxIdleConnsPerHost: 8, ResponseHeaderTimeout: patience}
	b.t.Cleanup(transport.CloseIdleConnections)
	b.s3 = s3.New(s3.Options{
		BaseEndpoint: &b.server.s3URL, Region: "us-east-1", HTTPClient: &http.Client{Transport: transport},
		Credentials: credentials.NewStaticCredentialsProvider(b.access, b.secret, ""), Retryer: aws.NopRetryer{},
	})
}

// stop sends SIGTERM, after which the server must exit cleanly.
func (b *box) stop() {
	b.t.Helper()
	if state := b.end(syscall.SIGTERM); !state.Success() {
		b.t.Fatalf("after SIGTERM: %v", state)
	}
}

// kill is kill -9.
func (b *box) kill() {
	b.t.Helper()
	if state := b.end(syscall.SIGKILL); state.Exited() {
		b.t.Fatalf("the server ended before it was killed: %v", state)
	}
}

func (b *box) restart() {
	b.t.Helper()
	b.stop()
	b.start()
}

func (b *box) end(signal syscall.Signal) *os.ProcessState {
	b.t.Helper()
	check(b.t, b.server.cmd.Process.Signal(signal))
	eventually(b.t, "the server to exit", time.Millisecond, b.server.hasExited)
	return b.server.cmd.ProcessState
}

func (s *server) hasExited() bool {
	select {
	case <-s.exited:
		return true
	default:
		return false
	}
}

func (s *server) proc(name string) string {
	return fmt.Sprintf("/proc/%d/%s", s.cmd.Process.Pid, name)
}

// peakRSS is the kernel's high-water mark, which misses no moment.
func (b *box) peakRSS() int64 {
	size, err := strconv.ParseInt(b.find(`VmHWM:\s+(\d+) kB`, b.read(b.server.proc("status"))), 10, 64)
	check(b.t, err)
	return size * kib
}

func (b *box) read(path string) string {
	b.t.Helper()
	text, err := os.ReadFile(path)
	check(b.t, err)
	return string(text)
}

// find returns what the pattern's first group matches.
func (b *box) find(pattern, text string) string {
	b.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		b.t.Fatalf("nothing matches %s in:\n%s", pattern, text)
	}
	return match[1]
}
