package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/tools/simulate"
)

func simulateCommand(f *flags) *cobra.Command {
	var synthetic, page string
	var seed uint64
	var box simulatedBox
	cmd := &cobra.Command{
		Use:   "simulate TRACE",
		Short: "Model the disks' energy for a trace or an access log",
		Long: `Replay a CSV trace or Torpor's access log, plain or gzipped, against modelled disks, and compare
Torpor with other servers. No real disk is used. The TRACE "-" is standard input.
Of an access log, only the S3 requests are replayed.

The box has one 4+2 gear, unless --config describes another. Flags come before both.`,
		Example: `  torpor simulate access.log --config torpor.toml --cache-size 200GiB
  torpor simulate trace.csv.gz --html report.html
  torpor simulate --synthetic films --without read-ahead`,
		Args: func(cmd *cobra.Command, args []string) error {
			if err := refuseEmpty(cmd, "synthetic", "html", "cache-size", "journal-size"); err != nil {
				return err
			}
			if len(args) > 1 || (len(args) == 1) == (synthetic != "") {
				return errors.New(`name one trace or access log, or else a workload with --synthetic: see "torpor simulate --help"`)
			}
			if synthetic == "" && cmd.Flags().Changed("seed") {
				return errors.New("--seed is for a workload that is made up: add --synthetic, or leave it out")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			settings, err := box.settings(f, cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			var trace *simulate.Trace
			title := synthetic + " (synthetic)"
			if synthetic != "" {
				trace, err = simulate.Synthetic(synthetic, seed)
			} else {
				title = filepath.Base(args[0])
				trace, err = readTrace(cmd, args[0], page)
			}
			if err != nil {
				return err
			}
			_, stop := startProgress(cmd, "Simulating")
			report, err := simulate.Run(cmd.Context(), trace, settings)
			stop()
			if err != nil {
				return err
			}
			if page != "" {
				if err := writePage(page, title, report); err != nil {
					return fmt.Errorf("cannot write the report: %w", err)
				}
			}
			return f.report(cmd, report, func(w io.Writer) { printSimulation(w, title, report) })
		},
	}
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	cmd.Flags().StringVar(&page, "html", "", "also write a report, with a timeline of each disk, to `FILE`")
	cmd.Flags().StringVar(&synthetic, "synthetic", "", "make up a `WORKLOAD`: "+strings.Join(simulate.Workloads(), ", "))
	cmd.Flags().Uint64Var(&seed, "seed", 1, "the seed of a synthetic workload")
	box.addFlags(cmd)
	return cmd
}

// readTrace refuses a trace that the page would overwrite.
func readTrace(cmd *cobra.Command, path, page string) (*simulate.Trace, error) {
	in := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("cannot read the trace: %w", err)
		}
		defer file.Close()
		source, _ := file.Stat()
		if target, err := os.Stat(page); err == nil && os.SameFile(source, target) {
			return nil, fmt.Errorf("--html would overwrite the trace %s: name another file", path)
		}
		in = file
	}
	trace, err := simulate.Read(in, time.Local)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return trace, nil
}

func writePage(path, title string, report *simulate.Report) error {
	var page bytes.Buffer
	if err := report.WriteHTML(&page, title); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o666)
}

func printSimulation(w io.Writer, title string, r *simulate.Report) {
	share := func(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }
	row(w, fmt.Sprintf("%s: %d requests in %.1f days; data %s, cache %s, journal %s",
		title, r.Requests, r.Days, size(r.Bytes), size(r.CacheSize), size(r.JournalSize)))
	fmt.Fprintf(w, "Policies: %s\n\n", cmp.Or(strings.Join(r.Policies, ", "), "none"))
	rows := [][]string{{"SERVER", "COLD DISKS", "SAVED", "SPIN-UPS A DAY", "GETS THAT WAITED"}}
	for _, name := range simulate.Servers() {
		result := r.Results[name]
		rows = append(rows, []string{name, fmt.Sprintf("%.2f W", result.Watts), share(result.Saved), fmt.Sprintf("%.1f", result.SpinUpsPerDay), share(result.Waited)})
	}
	printTable(w, 1, rows)
	fmt.Fprintf(w, "\nCounted as Torpor's are, with those that follow a miss during its spin-up, %s of lru's GETs waited.\n", share(r.LRUWaitedStrictly))
	fmt.Fprintf(w, "With %g W of hot disks counted against it, Torpor saves %s. Every figure is modelled.\n", r.HotWatts, share(r.SavedWithHot))
}
