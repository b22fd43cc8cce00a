package main

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"torpor/internal/admin"
)

func printEnergy(w io.Writer, e admin.Energy) {
	row(w, "Energy", fmt.Sprintf("%.1f W now, %.3f kWh since %s (cold disks, modelled)", e.Watts, e.KWh, e.Since.Local().Format(time.DateTime)))
	money := func(amount float64, digits int) string {
		return strings.TrimSpace(strconv.FormatFloat(amount, 'f', digits, 64) + " " + e.Currency)
	}
	row(w, "Saved", fmt.Sprintf("%.3f kWh against always-on, worth %s at %s a kWh (modelled)",
		rounded(e.SavedKWh, 3), money(rounded(e.SavedMoney, 2), 2), money(e.PricePerKWh, -1)))
}

// rounded keeps a loss that is too small to show from printing as "-0.000".
func rounded(x float64, decimals int) float64 {
	if math.Round(x*math.Pow10(decimals)) == 0 {
		return 0
	}
	return x
}

func printDiskEnergy(w io.Writer, disks []admin.DiskEnergy) {
	states := []string{"active", "idle", "low-power", "standby", "spinning-up"}
	head := []string{"MODELLED kWh"}
	for _, state := range states {
		head = append(head, strings.ToUpper(state))
	}
	rows := [][]string{append(head, "TOTAL", "ALWAYS-ON")}
	kwh := func(amount float64) string { return fmt.Sprintf("%.3f", amount) }
	for _, d := range disks {
		cells := []string{d.Path}
		for _, state := range states {
			cells = append(cells, kwh(d.States[state].KWh))
		}
		rows = append(rows, append(cells, kwh(d.KWh), kwh(d.AlwaysOnKWh)))
	}
	printTable(w, 1, rows)
}
