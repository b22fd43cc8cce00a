package web

import (
	"net/http"

	"torpor/internal/admin"
	"torpor/internal/monitor/health"
)

// Health is what the drives have said about themselves.
type Health interface {
	// Report answers from memory.
	Report(path string) health.Report
}

func (cfg Config) report(path string) health.Report {
	if cfg.Health == nil {
		return health.Report{Problem: "this server reads no drive's health"}
	}
	return cfg.Health.Report(path)
}

// addSMART gives each disk its latest reading, and the status their warnings.
func (cfg Config) addSMART(status *admin.Status) {
	for i, d := range status.Disks {
		report := cfg.report(d.Path)
		status.Disks[i].SMART = describeSMART(report)
		for _, w := range report.Warnings {
			status.Warnings = append(status.Warnings, d.Path+": "+w.Text)
		}
	}
}

func describeSMART(report health.Report) *admin.SMART {
	if len(report.Samples) == 0 {
		return nil
	}
	r := report.Latest
	smart := &admin.SMART{
		Model: r.Model, Serial: r.Serial, SolidState: r.SolidState, Assessment: r.Assessment, PowerOnHours: r.PowerOnHours,
		RatedCelsius: r.RatedCelsius, RatedStartStops: r.RatedStartStops, RatedLoadCycles: r.RatedLoadCycles,
		Sample: admin.Sample(report.Samples[len(report.Samples)-1]), Warnings: []admin.HealthWarning{},
	}
	smart.Celsius = r.Celsius // The sample has the day's highest.
	for _, w := range report.Warnings {
		smart.Warnings = append(smart.Warnings, admin.HealthWarning(w))
	}
	return smart
}

func (c *Console) serveDriveHealth(w http.ResponseWriter, _ *http.Request) {
	all := admin.Health{Disks: []admin.DiskHealth{}}
	for _, d := range describe(c.cfg.Journal.Status(), c.cfg.Gate.Status()).Disks {
		report := c.cfg.report(d.Path)
		disk := admin.DiskHealth{
			Path: d.Path, Role: d.Role, Device: d.Device, SMART: describeSMART(report), Problem: report.Problem,
			Attributes: []admin.Attribute{}, History: []admin.Sample{},
		}
		for _, a := range report.Latest.Attributes {
			disk.Attributes = append(disk.Attributes, admin.Attribute(a))
		}
		for _, s := range report.Samples {
			disk.History = append(disk.History, admin.Sample(s))
		}
		all.Disks = append(all.Disks, disk)
	}
	reply(w, http.StatusOK, all)
}
