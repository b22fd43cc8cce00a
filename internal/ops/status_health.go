package ops

import (
	"torpor/internal/admin"
	"torpor/internal/monitor/health"
)

// addSMART gives each disk its latest reading, and the status their warnings.
func (b *Box) addSMART(status *admin.Status) {
	for i, d := range status.Disks {
		report := b.Drives.Report(d.Path)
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
		SelfTest: r.SelfTest.Result, SelfTestKind: r.SelfTest.Kind,
		RatedCelsius: r.RatedCelsius, RatedStartStops: r.RatedStartStops, RatedLoadCycles: r.RatedLoadCycles,
		Sample: admin.Sample(report.Samples[len(report.Samples)-1]), Warnings: []admin.HealthWarning{},
	}
	smart.Celsius = r.Celsius // The sample has the day's highest.
	for _, w := range report.Warnings {
		smart.Warnings = append(smart.Warnings, admin.HealthWarning(w))
	}
	return smart
}

// Health is what the drives have said about themselves, from memory.
func (b *Box) Health() admin.Health {
	all := admin.Health{Disks: []admin.DiskHealth{}}
	for _, d := range describe(b.Journal.Status(), b.Gate.Status()).Disks {
		report := b.Drives.Report(d.Path)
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
	return all
}
