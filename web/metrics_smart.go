package web

import (
	"github.com/prometheus/client_golang/prometheus"

	"torpor/internal/admin"
	"torpor/internal/host/drive"
)

// collectSMART leaves out what a drive does not report, since a zero would read as good news.
func collectSMART(emit emitter, d admin.Disk) {
	s := d.SMART
	if s == nil {
		return
	}
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	disk := prometheus.Labels{"disk": d.Path, "role": d.Role}
	figure := func(kind prometheus.ValueType, name, help string, value *int64) {
		if value != nil {
			emit(kind, name, help, float64(*value), disk)
		}
	}
	emit(gauge, "disk_smart_info", "1, with the drive's model and serial number.", 1,
		prometheus.Labels{"disk": d.Path, "role": d.Role, "model": s.Model, "serial": s.Serial})
	emit(gauge, "disk_smart_read_timestamp_seconds", "When the drive's health was last read.", float64(s.Time.Unix()), disk)
	if s.Assessment != "" {
		emit(gauge, "disk_smart_passed", "1 unless the drive expects to fail.", oneIf(s.Assessment == drive.AssessmentPassed), disk)
	}
	if s.PowerOnHours != nil {
		emit(counter, "disk_power_on_seconds_total", "Time that the drive has had power, in its life.", float64(*s.PowerOnHours)*3600, disk)
	}
	figure(gauge, "disk_temperature_celsius", "The drive's temperature when it was last read.", s.Celsius)
	figure(gauge, "disk_reallocated_sectors", "Sectors that the drive has replaced with spares.", s.Reallocated)
	figure(gauge, "disk_pending_sectors", "Sectors that the drive can't read.", s.Pending)
	figure(gauge, "disk_uncorrectable_errors", "Errors that the drive could not correct.", s.Uncorrectable)
	figure(counter, "disk_start_stop_cycles_total", "Start/stop cycles in the drive's life.", s.StartStops)
	figure(counter, "disk_load_cycles_total", "Head load cycles in the drive's life.", s.LoadCycles)
	for _, w := range s.Warnings {
		emit(gauge, "disk_smart_warning", "1 for each kind of warning that the drive has.", 1,
			prometheus.Labels{"disk": d.Path, "role": d.Role, "kind": w.Kind})
	}
}
