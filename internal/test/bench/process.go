package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"time"
)

const (
	startTimeout = 3 * time.Minute
	stopTimeout  = time.Minute
)

// process is a server under test.
type process struct {
	address string
	log     string
	command *exec.Cmd
	exited  chan struct{}
}

// freePorts returns ports on loopback that nothing has now.
func freePorts(n int) ([]string, error) {
	ports := make([]string, n)
	for i := range ports {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		ports[i] = strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
	}
	return ports, nil
}

func loopback(port string) string { return "127.0.0.1:" + port }

// start runs a server with dir as its home and no environment but env, so that no setting of the user's tunes it.
func start(dir, address string, env []string, program string, args ...string) (*process, error) {
	p := &process{address: address, log: filepath.Join(dir, "server.log"), exited: make(chan struct{})}
	log, err := os.OpenFile(p.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p.command = exec.Command(program, args...)
	p.command.Dir, p.command.Stdout, p.command.Stderr = dir, log, log
	p.command.Env = append([]string{"HOME=" + dir, "TMPDIR=" + dir, "AWS_EC2_METADATA_DISABLED=true"}, env...)
	p.command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := p.command.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.command.Wait() // The log says why.
		close(p.exited)
	}()
	return p, nil
}

// await repeats a request until it succeeds.
func (p *process) await(ctx context.Context, request func(*client) error) error {
	c := newClient(p.address)
	defer c.close()
	deadline := time.After(startTimeout)
	for {
		err := request(c)
		if err == nil {
			return nil
		}
		select {
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		case <-p.exited:
			return p.explain(fmt.Errorf("the server has exited: %w", err))
		case <-deadline:
			return p.explain(fmt.Errorf("the server does not start: %w", err))
		}
	}
}

// explain adds the end of the server's log to an error.
func (p *process) explain(err error) error {
	if err == nil {
		return nil
	}
	log, _ := os.ReadFile(p.log)
	return fmt.Errorf("%w\nits log ends:\n%s", err, log[max(0, len(log)-2*kib):])
}

func (p *process) stop(signal syscall.Signal) {
	_ = p.command.Process.Signal(signal) // It may have exited.
	select {
	case <-p.exited:
	case <-time.After(stopTimeout):
		p.stop(syscall.SIGKILL)
	}
}

// counter returns a number from a file of "name: number" lines in the process's directory under /proc.
func (p *process) counter(file, name string) (float64, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.command.Process.Pid, file))
	if err != nil {
		return 0, err
	}
	match := regexp.MustCompile(`(?m)^` + name + `:\s*(\d+)`).FindSubmatch(text)
	if match == nil {
		return 0, fmt.Errorf("the kernel gives no %s", name)
	}
	return strconv.ParseFloat(string(match[1]), 64)
}

// rss returns the resident memory in MiB, now and at its peak.
func (p *process) rss() (now, peak float64, err error) {
	if now, err = p.counter("status", "VmRSS"); err == nil {
		peak, err = p.counter("status", "VmHWM")
	}
	return now / kib, peak / kib, err
}
