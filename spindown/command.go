package spindown

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"torpor/internal/disk"
)

const (
	commandTimeout = 30 * time.Second
	// wakeTimeout allows for the kernel's own 30 s time-out and one retry.
	wakeTimeout = time.Minute
	// doubtTimeout bounds a check that requests are waiting behind.
	doubtTimeout = 2 * time.Second
)

// commandDriver runs the user's programs, by default hdparm.
type commandDriver struct {
	path     string
	commands templates
	hot      []string
	others   func() []string // the other cold disks
	timeout  time.Duration

	// located is path with the links resolved that could not be while it slept.
	located string
	// doubt is set if the check missed the last wake. Some USB bridges
	// always report standby, and their disks would never be sent there.
	doubt bool
}

func newCommandDriver(path string, commands templates, hot []string, others func() []string) *commandDriver {
	return &commandDriver{path: path, located: path, commands: commands, hot: hot, others: others, timeout: commandTimeout}
}

// usable says why the auto driver should not pick this one, if so.
func (d *commandDriver) usable(others []string) error {
	if _, err := disk.OwnDevice(d.path, d.hot, others); err != nil {
		return err
	}
	for _, t := range []template{d.commands.standby, d.commands.check} {
		if _, err := findProgram(t[0]); err != nil {
			return err
		}
	}
	return nil
}

// device returns what {device} stands for. It is looked up for every command,
// since disks are mounted late and their names change.
func (d *commandDriver) device() (string, error) {
	if !d.commands.standby.usesDevice() && !d.commands.check.usesDevice() {
		return "", nil
	}
	device, err := disk.OwnDevice(d.located, d.hot, d.others())
	if err != nil {
		return "", fmt.Errorf("no power command is sent, because %w", err)
	}
	return device, nil
}

func (d *commandDriver) check(ctx context.Context) (Power, error) {
	device, err := d.device()
	if err != nil || d.doubt {
		return Active, err
	}
	output, err := runProgram(ctx, d.timeout, d.commands.check.expand(device, d.path))
	if err != nil {
		return Unknown, err
	}
	return parseDriveState(output)
}

// parseDriveState reads the output of "hdparm -C".
func parseDriveState(output string) (Power, error) {
	_, rest, _ := strings.Cut(output, "drive state is:")
	line, _, _ := strings.Cut(rest, "\n")
	switch state := strings.ToLower(strings.TrimSpace(line)); {
	case strings.HasPrefix(state, "standby"), state == "sleeping", state == "nvcache_spindown":
		return Standby, nil
	case strings.HasPrefix(state, "active"), strings.HasPrefix(state, "idle"), state == "nvcache_spinup":
		return Active, nil
	}
	return Unknown, fmt.Errorf(`the check command printed %q: it should print "drive state is:  standby" or "drive state is:  active/idle"`, excerpt(output))
}

func (d *commandDriver) standby(ctx context.Context) error {
	// The disk spins, so this is the time to see where its path really leads.
	if located, err := filepath.EvalSymlinks(d.path); err == nil {
		d.located = located
	}
	device, err := d.device()
	if err != nil {
		return err
	}
	if _, err := runProgram(ctx, d.timeout, d.commands.standby.expand(device, d.path)); err != nil {
		return err
	}
	d.doubt = false
	return nil
}

func (d *commandDriver) wake(ctx context.Context) error {
	device, deviceErr := disk.OwnDevice(d.located, d.hot, d.others())
	err := within(ctx, wakeTimeout, func(context.Context) error {
		if deviceErr == nil && disk.ReadUncached(device) == nil {
			return nil
		}
		return disk.ReadUncached(filepath.Join(d.path, disk.LabelFile))
	})
	ctx, cancel := context.WithTimeout(ctx, doubtTimeout)
	defer cancel()
	d.doubt = false
	found, _ := d.check(ctx)
	d.doubt = found != Active
	return err
}

// within returns what call does, or gives up on it after the time-out. A call
// that is stuck in the kernel cannot be ended; its goroutine goes when it returns.
func within(ctx context.Context, timeout time.Duration, call func(context.Context) error) error {
	late := errors.New("no answer within " + timeout.String())
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, late)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- call(ctx) }()
	select {
	case err := <-done:
		if err == nil || ctx.Err() == nil {
			return err
		}
	case <-ctx.Done():
		// Leave the call a moment to clean up, as by killing its process.
		select {
		case <-done:
		case <-time.After(time.Second):
		}
	}
	return context.Cause(ctx)
}
