package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"

	"torpor/internal/admin"
	"torpor/internal/clock"
)

// A step is how far a command has got, in bytes. With no total it is drawn as a spinner.
type step struct {
	doing       string
	done, total int64
}

// startProgress draws the latest step given to update, until stop wipes it. It draws
// nothing unless standard error is a terminal. What cmd writes there meanwhile goes above it.
func startProgress(cmd *cobra.Command, doing string) (update func(step), stop func()) {
	terminal := cmd.ErrOrStderr()
	if !isTerminal(terminal) {
		return func(step) {}, func() {}
	}
	var latest atomic.Pointer[pace]
	latest.Store(&pace{step: step{doing: doing}, since: time.Now()})

	// Steps come and go, and their totals change, so the one bar has no total of its own.
	style := mpb.BarStyle().Build()
	fill := mpb.BarFillerFunc(func(w io.Writer, stat decor.Statistics) error {
		now := latest.Load()
		if now.total <= 0 {
			return nil
		}
		stat.Current, stat.Total = min(now.done, now.total), now.total
		return style.Fill(w, stat)
	})
	screen := mpb.New(mpb.WithOutput(terminal))
	bar, err := screen.Add(0, fill, mpb.BarWidth(32),
		mpb.PrependDecorators(
			decor.Spinner([]string{"| ", "/ ", "- ", `\ `}),
			decor.Any(func(decor.Statistics) string { return printable(latest.Load().doing) })),
		mpb.AppendDecorators(decor.Any(func(decor.Statistics) string { return latest.Load().figures(time.Now()) })))
	if err != nil { // The terminal has gone, which must not stop the work.
		return func(step) {}, screen.Shutdown
	}
	cmd.SetErr(screen)
	update = func(s step) { latest.Store(new(latest.Load().next(s, time.Now()))) }
	return update, func() {
		bar.Abort(true)
		screen.Wait()
		cmd.SetErr(terminal)
	}
}

// pollProgress is startProgress for work that the server does. look asks it for the step.
func pollProgress(cmd *cobra.Command, doing string, look func(context.Context) (step, error)) (stop func()) {
	if !isTerminal(cmd.ErrOrStderr()) {
		return func() {}
	}
	update, wipe := startProgress(cmd, doing)
	ctx, cancel := context.WithCancel(cmd.Context())
	var polling sync.WaitGroup
	polling.Go(func() {
		for ctx.Err() == nil {
			asked := time.Now()
			if s, err := look(ctx); err == nil {
				update(s)
			}
			// A costly question is asked less often, so that watching does not slow the work.
			clock.Sleep(ctx, max(time.Second/2, 10*time.Since(asked)))
		}
	})
	return func() {
		cancel()
		polling.Wait()
		wipe()
	}
}

// showProgress keeps a spinner, with a line about the server's status.
func showProgress(cmd *cobra.Command, client *admin.Client, describe func(admin.Status) string) (stop func()) {
	return pollProgress(cmd, "", func(ctx context.Context) (step, error) {
		status, err := client.Status(ctx)
		return step{doing: describe(status)}, err
	})
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// pace is a step, with where it stood when first seen: a command may join work that is half done.
type pace struct {
	step
	since time.Time
	from  int64
}

func (p pace) next(s step, now time.Time) pace {
	if s.doing != p.doing || s.done < p.done || (s.total > 0) != (p.total > 0) {
		p.since, p.from = now, s.done
	}
	p.step = s
	return p
}

func (p pace) figures(now time.Time) string {
	elapsed := now.Sub(p.since)
	if p.total <= 0 {
		return elapsed.Truncate(time.Second).String()
	}
	text := size(min(p.done, p.total)) + " of " + size(p.total)
	if elapsed < time.Second || p.done == p.from {
		return text
	}
	rate := float64(p.done-p.from) / elapsed.Seconds()
	text += ", " + size(int64(rate)) + "/s"
	switch left := float64(p.total-p.done) / rate; {
	case left <= 0:
		return text
	case left < 100:
		return fmt.Sprintf("%s, %.0f s left", text, max(left, 1))
	case left < 100*60:
		return fmt.Sprintf("%s, %.0f min left", text, left/60)
	default:
		return fmt.Sprintf("%s, %.1f h left", text, left/3600)
	}
}

func spinningUp(s admin.Status) string {
	for _, d := range s.Disks {
		if d.Power == "spinning-up" {
			return ", waiting for a disk to spin up"
		}
	}
	return ""
}

const goesOn = "\n\nThe server goes on with the work if this is interrupted. Run it again to wait for it."

// awaitJob shows the progress of the given kinds of job until call returns.
func awaitJob[Result any](cmd *cobra.Command, client *admin.Client, doing string, call func(context.Context) (Result, error), kinds ...string) (Result, error) {
	stop := pollProgress(cmd, doing, func(ctx context.Context) (step, error) {
		s, err := client.Status(ctx)
		if i := slices.IndexFunc(s.Jobs, func(job admin.Job) bool { return slices.Contains(kinds, job.Kind) }); i >= 0 {
			return step{strings.TrimSpace(doing + " " + s.Jobs[i].Disk), s.Jobs[i].DoneBytes, s.Jobs[i].TotalBytes}, nil
		}
		return step{doing: doing + spinningUp(s)}, err
	})
	result, err := call(cmd.Context())
	stop()
	if err != nil && cmd.Context().Err() != nil {
		fmt.Fprintln(cmd.ErrOrStderr(), "The server goes on with the work. Run the same command to wait for it.")
	}
	return result, err
}
