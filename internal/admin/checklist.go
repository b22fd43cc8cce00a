package admin

import (
	"context"
	"time"
)

// The names of the checklist's steps.
const (
	StepAlerts = "alerts"
	StepSpin   = "spin"
	StepCopy   = "copy"
)

// Checklist is what a new pool still needs.
type Checklist struct {
	Steps []Step `json:"steps"`
	// Spins has the latest spin test of each cold disk that has had one.
	Spins []Spin `json:"spins"`
	// SpinTest says what a running spin test is doing.
	SpinTest string `json:"spin_test,omitempty"`
}

// A Step is done only for as long as it is true.
type Step struct {
	Name      string `json:"name"`
	Done      bool   `json:"done"`
	Dismissed bool   `json:"dismissed"`
	// Detail is a sentence on how far it has come.
	Detail string `json:"detail,omitempty"`
}

// Dismissal hides steps, or with Undo shows them again. No names mean all.
type Dismissal struct {
	Steps []string `json:"steps,omitempty"`
	Undo  bool     `json:"undo,omitempty"`
}

// Spin is what the spin test found of one disk.
type Spin struct {
	Disk   string `json:"disk"`
	Driver string `json:"driver,omitempty"`
	// Result is passed, failed or inconclusive.
	Result      string  `json:"result"`
	WakeSeconds float64 `json:"wake_seconds,omitempty"`
	Problem     string  `json:"problem,omitempty"`
	Remedy      string  `json:"remedy,omitempty"`
}

// SpinHold is how long the spin test watches the disks sleep, unless it is told otherwise.
const SpinHold = 2 * time.Minute

// SpinReport has the results of a spin test that a command has run.
type SpinReport struct {
	Spins []Spin `json:"spins"`
}

// Checklist returns what a new pool still needs.
func (c *Client) Checklist(ctx context.Context) (Checklist, error) {
	return get[Checklist](ctx, c, "/checklist")
}

// ReportSpins puts a spin test's results on the checklist.
func (c *Client) ReportSpins(ctx context.Context, spins []Spin) (Checklist, error) {
	return post[Checklist](ctx, c, "/spin-test/report", SpinReport{spins})
}
