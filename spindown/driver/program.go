package driver

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"
)

const maxOutput = 64 << 10

// findProgram also looks in sbin, where hdparm lives and which an ordinary
// user's PATH lacks.
func findProgram(name string) (string, error) {
	path, err := exec.LookPath(name)
	if !errors.Is(err, exec.ErrNotFound) {
		return path, err
	}
	for _, dir := range []string{"/usr/sbin/", "/sbin/"} {
		if path, err := exec.LookPath(dir + name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed: install it, and restart Torpor", name)
}

// runProgram runs a command without a shell, and returns what it printed.
func runProgram(ctx context.Context, timeout time.Duration, args []string) (string, error) {
	program, err := findProgram(args[0])
	if err != nil {
		return "", err
	}
	var output boundedOutput
	err = Within(ctx, timeout, func(ctx context.Context) error {
		cmd := exec.CommandContext(ctx, program, args[1:]...)
		cmd.Stdout, cmd.Stderr = &output, &output
		// In a group of its own, a script's children end with it.
		cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
		cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
		cmd.WaitDelay = time.Second
		if err := cmd.Run(); !errors.Is(err, exec.ErrWaitDelay) {
			return err
		}
		return nil // It succeeded, and left a child that holds its output open.
	})
	if err != nil {
		return "", fmt.Errorf("%q failed: %w; it printed %q", strings.Join(args, " "), err, excerpt(output.String()))
	}
	return output.String(), nil
}

// excerpt shortens a program's output for a message.
func excerpt(output string) string {
	output = strings.Join(strings.Fields(output), " ")
	return output[:min(len(output), 200)]
}

// boundedOutput keeps the start of what is written to it. It is locked because
// a command that was given up on may still write.
type boundedOutput struct {
	mu   sync.Mutex
	text []byte
}

func (o *boundedOutput) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.text = append(o.text, p[:min(len(p), maxOutput-len(o.text))]...)
	return len(p), nil
}

func (o *boundedOutput) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return string(o.text)
}
