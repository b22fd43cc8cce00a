package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"text/tabwriter"
	"time"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"torpor/internal/admin"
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

// row quotes a cell that could steer the terminal or break the table, as an
// object's key can.
func row(w io.Writer, cells ...string) {
	for i, cell := range cells {
		if !utf8.ValidString(cell) || strings.ContainsFunc(cell, func(r rune) bool { return !strconv.IsGraphic(r) }) {
			cells[i] = strconv.QuoteToGraphic(cell)
		}
	}
	fmt.Fprintln(w, strings.Join(cells, "\t"))
}

func size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }

// showProgress keeps a line about the server's status on the terminal, if there
// is one, until stop is called.
func showProgress(cmd *cobra.Command, client *admin.Client, describe func(admin.Status) string) (stop func()) {
	terminal, ok := cmd.ErrOrStderr().(*os.File)
	if !ok || !term.IsTerminal(int(terminal.Fd())) {
		return func() {}
	}
	const clearLine = "\r\x1b[K"
	ctx, cancel := context.WithCancel(cmd.Context())
	var drawing sync.WaitGroup
	drawing.Go(func() {
		defer fmt.Fprint(terminal, clearLine)
		began := time.Now()
		for ctx.Err() == nil {
			if status, err := client.Status(ctx); err == nil {
				fmt.Fprintf(terminal, "%s%s (%s)", clearLine, describe(status), time.Since(began).Truncate(time.Second))
			}
			select {
			case <-ctx.Done():
			case <-time.After(time.Second / 2):
			}
		}
	})
	return func() {
		cancel()
		drawing.Wait()
	}
}
