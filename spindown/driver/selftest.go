package driver

import (
	"context"

	"torpor/internal/host/drive"
)

// testerOf returns the drive's commands, and sends none that wakes it.
func testerOf(ctx context.Context, t drive.Transport) (interface {
	commandSet
	drive.Tester
}, error) {
	protocol, err := drive.Probe(ctx, t)
	if protocol == drive.ProtocolSCSI {
		return drive.SCSI{Transport: t}, err
	}
	return &drive.ATA{Transport: t}, err
}

// LatestSelfTest asks a drive that says that it spins, or that was left spinning and cannot say.
// Any other runs no test, and the question would wake it. No command may be in progress but the caller's.
func (c *Control) LatestSelfTest(ctx context.Context, leftSpinning bool) (latest drive.SelfTest, err error) {
	if c.Bay == nil {
		return latest, nil
	}
	device, err := c.Bay.device()
	if err != nil {
		return latest, err
	}
	err = c.Bay.with(ctx, device, func(t drive.Device) error {
		tester, err := testerOf(ctx, t)
		if err != nil {
			return err
		}
		state, err := tester.State(ctx)
		if state == drive.Active || leftSpinning && (drive.Hidden(err) || state == drive.Standby && !c.Credible()) {
			latest, err = tester.LatestSelfTest(ctx)
		}
		return err
	})
	return latest, err
}

// WithTester lends out the drive, which must be spinning.
func (b *Bay) WithTester(ctx context.Context, call func(drive.Tester) error) error {
	device, err := b.device()
	if err != nil {
		return err
	}
	return b.with(ctx, device, func(t drive.Device) error {
		tester, err := testerOf(ctx, t)
		if err != nil {
			return err
		}
		return call(tester)
	})
}
