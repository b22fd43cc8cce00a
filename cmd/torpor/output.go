package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
)

// report prints result as JSON, or else lets text print it in rows.
func (f *flags) report(cmd *cobra.Command, result any, text func(io.Writer)) error {
	if f.json {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(result)
	}
	// The buffer remembers a failed write, so text need not check its own.
	out := bufio.NewWriter(cmd.OutOrStdout())
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	text(table)
	return errors.Join(table.Flush(), out.Flush())
}

func row(w io.Writer, cells ...string) {
	for i, cell := range cells {
		cells[i] = printable(cell)
	}
	fmt.Fprintln(w, strings.Join(cells, "\t"))
}

// printable quotes text that could steer the terminal or break a table, as an object's key can.
func printable(text string) string {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}

// printTable aligns the columns from firstFigure on to the right, so that their digits line up.
func printTable(w io.Writer, firstFigure int, rows [][]string) {
	widths := map[int]int{}
	for _, cells := range rows {
		for i := firstFigure; i < len(cells); i++ {
			widths[i] = max(widths[i], utf8.RuneCountInString(cells[i]))
		}
	}
	for _, cells := range rows {
		for i := firstFigure; i < len(cells); i++ {
			cells[i] = fmt.Sprintf("%*s", widths[i], cells[i])
		}
		row(w, cells...)
	}
}

func size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }

func printWarnings(w io.Writer, warnings []string) {
	for _, warning := range warnings {
		row(w, "Warning: "+warning)
	}
}

func versionName(bucket, key, versionID string) string {
	if versionID == "" {
		return bucket + "/" + key
	}
	return bucket + "/" + key + " (version " + versionID + ")"
}
