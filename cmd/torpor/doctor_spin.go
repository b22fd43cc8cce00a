package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/tools/doctor"
)

const maxHold = 24 * time.Hour

func (f *flags) spinTest(cmd *cobra.Command, board doctor.Switchboard, paths []string, hold time.Duration) error {
	say := func(line string) { row(cmd.ErrOrStderr(), line) }
	say(fmt.Sprintf("This spins each of the %d cold disks up and down twice. It changes no data, and Ctrl-C stops it.", len(paths)))
	spins, err := doctor.SpinTest(cmd.Context(), board, paths, hold, say)
	if err != nil {
		return err
	}
	if server, ok := board.(*admin.Client); ok {
		if _, err := server.ReportSpins(cmd.Context(), spins); err != nil {
			say("The console will not show the result: " + err.Error())
		}
	}
	result := struct {
		Passed bool         `json:"passed"`
		Disks  []admin.Spin `json:"disks"`
	}{!slices.ContainsFunc(spins, func(s admin.Spin) bool { return s.Result != doctor.Passed }), spins}
	err = f.report(cmd, result, func(w io.Writer) { printSpins(w, spins) })
	if err == nil && !result.Passed {
		return errors.New("not every disk passed the spin test")
	}
	return err
}

func printSpins(w io.Writer, spins []admin.Spin) {
	row(w, "DISK", "RESULT", "WAKE", "DRIVER")
	for _, s := range spins {
		wake, driver := "-", "-"
		if s.WakeSeconds > 0 {
			wake = fmt.Sprintf("%.1f s", s.WakeSeconds)
		}
		if s.Driver != "" {
			driver = s.Driver
		}
		row(w, s.Disk, s.Result, wake, driver)
	}
	for _, s := range spins {
		if s.Problem != "" {
			fmt.Fprintln(w)
			row(w, s.Disk+": "+strings.TrimPrefix(s.Problem, s.Disk+" "))
			row(w, "  "+s.Remedy)
		}
	}
	if slices.ContainsFunc(spins, func(s admin.Spin) bool { return s.Driver == "simulated" }) {
		fmt.Fprintln(w, "\nThe driver is simulated, so this says nothing about real disks.")
	}
}
