package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

// results has each column's rounds.
type results map[string][]figures

// median is NaN for what was not measured.
func (r results) median(column, row string) float64 {
	var values []float64
	for _, round := range r[column] {
		if value, ok := round[row]; ok {
			values = append(values, value)
		}
	}
	return median(values)
}

func median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	values = slices.Sorted(slices.Values(values))
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func quantity(value float64) string {
	if math.IsNaN(value) {
		return ""
	}
	return humanize.Comma(int64(math.Round(value)))
}

func times(ratio float64) string {
	if math.IsNaN(ratio) {
		return ""
	}
	return fmt.Sprintf("%.2fx", ratio)
}

// verdict judges a figure that must be at least its target.
func verdict(figure, target float64) string {
	switch {
	case math.IsNaN(figure) || math.IsNaN(target):
		return ""
	case figure >= target:
		return "met"
	}
	return "MISSED"
}

// printRow writes a row of a Markdown table.
func printRow(w io.Writer, cells ...string) { fmt.Fprintf(w, "| %s |\n", strings.Join(cells, " | ")) }

func printHeading(w io.Writer, cells ...string) {
	fmt.Fprintln(w)
	printRow(w, cells...)
	printRow(w, slices.Repeat([]string{"---"}, len(cells))...)
}

func (r results) print(w io.Writer) {
	r.printServers(w)
	r.printCold(w)
	r.printSMB(w)
	printHeading(w, "limit", "MiB/s", "Torpor's PUT 64 MiB")
	for _, limit := range [][2]string{{"MD5", "MD5 on one core"}, {"write", "writing and syncing two copies, 2 writers"}} {
		speed := r.median(machineColumn, limit[0])
		printRow(w, limit[1], quantity(speed), times(r.median(torporColumn, "PUT 64 MiB")/speed))
	}
}

func (r results) printServers(w io.Writer) {
	printHeading(w, "work", "Torpor", "MinIO", "SeaweedFS", "server that does nothing", "against the faster peer", "target", "")
	cells := func(row, label string, rest ...string) {
		line := []string{row + label}
		for _, column := range []string{torporColumn, minioColumn, seaweedColumn, nothingColumn} {
			line = append(line, quantity(r.median(column, row)))
		}
		printRow(w, append(line, rest...)...)
	}
	for _, row := range []struct {
		name, label string
		target      float64
	}{
		{"PUT 4 KiB", ", 32 clients (/s)", 3}, {"GET 4 KiB", ", 32 clients (/s)", 3},
		{"HEAD", ", 32 clients (/s)", 2.5}, {"LIST", ", one client (keys/s)", 4},
		{"PUT 1 MiB", ", 8 clients (MiB/s)", 1.5}, {"GET 1 MiB", ", 8 clients (MiB/s)", 1.5},
		{"PUT 64 MiB", ", 2 clients (MiB/s)", 1}, {"GET 64 MiB", ", 2 clients (MiB/s)", 1.3},
	} {
		ours, peer := r.median(torporColumn, row.name), max(r.median(minioColumn, row.name), r.median(seaweedColumn, row.name))
		needed, target := row.target*peer, fmt.Sprintf("%gx", row.target)
		if row.name == "PUT 64 MiB" {
			needed, target = min(needed, 0.85*r.median(machineColumn, "write")), target+", or 85% of a plain write"
		}
		cells(row.name, row.label, times(ours/peer), target, verdict(ours, needed))
	}
	cells("RSS, idle", " (MiB)", "", "50", verdict(50, r.median(torporColumn, "RSS, idle")))
	cells("RSS, peak", " (MiB)", "", "200", verdict(200, r.median(torporColumn, "RSS, peak")))
}

func (r results) printCold(w io.Writer) {
	printHeading(w, "from the gear, cache off", "healthy", "against hot", "target", "", "two data disks lost")
	for _, row := range [][2]string{{"GET 4 KiB", " (/s)"}, {"GET 1 MiB", " (MiB/s)"}, {"GET 64 MiB", " (MiB/s)"}} {
		healthy, hot := r.median(coldColumn, "healthy "+row[0]), r.median(torporColumn, row[0])
		printRow(w, row[0]+row[1], quantity(healthy), times(healthy/hot), "0.67x", verdict(healthy, hot*2/3), quantity(r.median(coldColumn, "degraded "+row[0])))
	}
}

// figures are one server's results in one round, by the name of the row.
type figures map[string]float64
