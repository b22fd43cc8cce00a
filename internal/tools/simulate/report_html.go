package simulate

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
)

//go:embed report.html
var reportPage string

// timelineWidth is the timeline's width in its own units. Spins closer than one unit are drawn as one.
const timelineWidth = 2000

// WriteHTML writes a page that needs no other file, with a timeline of each disk.
func (r *Report) WriteHTML(w io.Writer, title string) error {
	page, err := template.New("report").Funcs(template.FuncMap{
		"percent": func(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) },
		"join":    strings.Join,
		"ordinal": func(i int) int { return i + 1 },
		"bars":    r.bars,
	}).Parse(reportPage)
	if err != nil {
		return err
	}
	var ticks []int
	step := 1 + int(r.Days/15)
	for d := 0; float64(d) < r.Days; d += step {
		ticks = append(ticks, d)
	}
	return page.Execute(w, map[string]any{
		"Title": title, "Report": r, "Servers": slices.Backward(Servers()), "Width": timelineWidth, "Ticks": ticks, "TickWidth": 100 * float64(step) / r.Days,
	})
}

type bar struct {
	X, Width float64
	Cause    string
}

func (r *Report) bars(d Disk) (bars []bar) {
	scale := timelineWidth / (r.Days * day.Seconds())
	for _, spin := range d.Spins {
		from, to := spin.From*scale, max(spin.To*scale, spin.From*scale+1)
		if last := len(bars) - 1; last >= 0 && bars[last].Cause == spin.Cause && from <= bars[last].X+bars[last].Width {
			bars[last].Width = to - bars[last].X
		} else {
			bars = append(bars, bar{from, to - from, spin.Cause})
		}
	}
	return bars
}
