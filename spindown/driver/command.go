package driver

import (
	"context"
	"fmt"
	"strings"
	"time"

	"torpor/spindown/policy"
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
	bay      *Bay
	commands templates
	timeout  time.Duration
	doubt
}

// installed says which program is missing, if any.
func (d *commandDriver) installed() error {
	for _, t := range []template{d.commands.standby, d.commands.check} {
		if _, err := findProgram(t[0]); err != nil {
			return err
		}
	}
	return nil
}

// device returns what {device} stands for.
func (d *commandDriver) device() (string, error) {
	if !d.commands.standby.usesDevice() && !d.commands.check.usesDevice() {
		return "", nil
	}
	return d.bay.device()
}

func (d *commandDriver) Check(ctx context.Context) (policy.Power, error) {
	device, err := d.device()
	if err != nil || d.awake {
		return policy.Active, err
	}
	output, err := runProgram(ctx, d.timeout, d.commands.check.expand(device, d.bay.path))
	if err != nil {
		return policy.Unknown, err
	}
	return parseDriveState(output)
}

// parseDriveState reads the output of "hdparm -C".
func parseDriveState(output string) (policy.Power, error) {
	_, rest, _ := strings.Cut(output, "drive state is:")
	line, _, _ := strings.Cut(rest, "\n")
	switch state := strings.ToLower(strings.TrimSpace(line)); {
	case strings.HasPrefix(state, "standby"), state == "sleeping", state == "nvcache_spindown":
		return policy.Standby, nil
	case strings.HasPrefix(state, "active"), strings.HasPrefix(state, "idle"), state == "nvcache_spinup":
		return policy.Active, nil
	}
	return policy.Unknown, fmt.Errorf(`the check command printed %q: it should print "drive state is:  standby" or "drive state is:  active/idle"`, excerpt(output))
}

func (d *commandDriver) Standby(ctx context.Context) error {
	d.bay.resolve()
	device, err := d.device()
	if err != nil {
		return err
	}
	if _, err := runProgram(ctx, d.timeout, d.commands.standby.expand(device, d.bay.path)); err != nil {
		return err
	}
	d.awake = false
	return nil
}

func (d *commandDriver) Wake(ctx context.Context) error {
	err := d.bay.read(ctx)
	d.review(ctx, d)
	return err
}
