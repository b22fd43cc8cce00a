package doctor

import (
	"context"
	"fmt"
	"slices"
	"time"

	"torpor/internal/admin"
	"torpor/internal/clock"
)

// Switchboard controls the cold disks' power. An *admin.Client is one.
type Switchboard interface {
	Sleep(ctx context.Context, paths []string) (admin.Status, error)
	Wake(ctx context.Context, paths []string) (admin.Status, error)
	Wakes(ctx context.Context) ([]admin.Wake, error)
}

// The results of a spin test.
const (
	Passed       = "passed"
	Failed       = "failed"
	Inconclusive = "inconclusive"
)

// leastSpinUp is less than any platter needs.
const leastSpinUp = time.Second

// A spin is the test of one disk.
type spin struct{ *admin.Spin }

// judge keeps the first thing that went wrong, which the later ones follow from.
func (s spin) judge(result, problem, remedy string) {
	if s.Result == Passed {
		s.Result, s.Problem, s.Remedy = result, problem, remedy
	}
}

// SpinTest spins each disk down, sees that it stays so for hold, and times its
// wake. It starts one disk at a time, and leaves them in standby.
func SpinTest(ctx context.Context, board Switchboard, paths []string, hold time.Duration, say func(string)) ([]admin.Spin, error) {
	results, spins := make([]admin.Spin, len(paths)), make([]spin, len(paths))
	for i, path := range paths {
		say("Spinning down " + path)
		results[i], spins[i] = admin.Spin{Disk: path, Result: Passed}, spin{&results[i]}
		// A disk that sleeps already would not show that the command works.
		if spins[i].wake(ctx, board); spins[i].Result == Passed {
			spins[i].sleep(ctx, board)
		}
	}
	if !slices.ContainsFunc(spins, func(s spin) bool { return s.Result == Passed }) {
		return results, ctx.Err()
	}
	say(fmt.Sprintf("Waiting %s to see that they stay down", hold))
	if err := watch(ctx, board, spins, hold); err != nil {
		return nil, err
	}
	for _, s := range spins {
		if s.Result != Passed {
			continue
		}
		say("Waking " + s.Disk)
		took := s.wake(ctx, board)
		s.WakeSeconds = took.Seconds()
		if took < leastSpinUp && s.Driver != "simulated" {
			s.judge(Inconclusive, "it woke too fast to have stopped",
				"Listen to the disk. Some USB adapters report standby whatever it does: try another, or SATA. An SSD has nothing to stop.")
		}
		s.sleep(ctx, board)
	}
	return results, ctx.Err()
}

func watch(ctx context.Context, board Switchboard, spins []spin, hold time.Duration) error {
	before, err := board.Wakes(ctx)
	if err != nil {
		return err
	}
	if !clock.Sleep(ctx, hold) {
		return ctx.Err()
	}
	for i := range spins {
		if spins[i].Result == Passed {
			// This asks the drive, and so logs a wake that no counter shows, such as one for SMART.
			spins[i].sleep(ctx, board)
		}
	}
	after, err := board.Wakes(ctx)
	for _, wake := range after {
		i := slices.IndexFunc(spins, func(s spin) bool { return s.Disk == wake.Disk })
		if i < 0 || slices.ContainsFunc(before, func(w admin.Wake) bool { return w.Disk == wake.Disk && w.Time.Equal(wake.Time) }) {
			continue
		}
		if wake.Cause == "outside" {
			spins[i].judge(Failed, "something else woke it: "+wake.Detail, `Stop that program from using the disk. "sudo torpor doctor" finds the usual ones.`)
		} else {
			spins[i].judge(Inconclusive, "the server woke it, with the cause "+wake.Cause, "Run the test again while the pool is not in use.")
		}
	}
	return err
}

func (s spin) wake(ctx context.Context, board Switchboard) time.Duration {
	began := time.Now()
	status, err := board.Wake(ctx, []string{s.Disk})
	took := time.Since(began)
	if err != nil {
		s.judge(Failed, "it did not wake: "+err.Error(), `Check its power and cables, and look for errors with "sudo dmesg".`)
	}
	// What was wrong before the test is for the spin-down to confirm.
	if d := s.find(status); d.Problem != "" && s.Driver != "" {
		s.judge(Failed, d.Problem, `Look for errors with "sudo dmesg". A SAS disk may need driver = "scsi" under [power].`)
	}
	return took
}

func (s spin) sleep(ctx context.Context, board Switchboard) {
	const remedy = `Run "sudo torpor doctor" and fix what it finds. If that is nothing, try another driver under [power], or another adapter.`
	status, err := board.Sleep(ctx, []string{s.Disk})
	if err != nil {
		s.judge(Failed, err.Error(), remedy)
		return
	}
	d := s.find(status)
	if s.Driver = d.Driver; d.Problem != "" {
		s.judge(Inconclusive, d.Problem, remedy)
	}
}

func (s spin) find(status admin.Status) admin.Disk { return statusOf(status.Disks, s.Disk) }
