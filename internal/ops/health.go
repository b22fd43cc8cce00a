package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"torpor/internal/disk"
	"torpor/internal/host/drive"
	"torpor/internal/host/topology"
	"torpor/internal/monitor/health"
	"torpor/internal/ops/hotfiles"
	"torpor/pool"
)

const (
	healthFile        = "health"
	hotHealthInterval = time.Hour
)

// DriveHealth reads the hot disks' health, and keeps all disks' histories on
// them. The gate says when a cold disk may be read.
type DriveHealth struct {
	*health.Monitor
	driver string
	// find and open lead from a directory to its drive.
	find func(path string, hot, others []string) (string, error)
	open func(device string) (drive.Device, error)
}

func newDriveHealth(driver string, hot *hotfiles.Set, log *slog.Logger) *DriveHealth {
	h := &DriveHealth{Monitor: health.NewMonitor(log), driver: driver, find: topology.OwnDevice, open: drive.Open}
	for path, content := range hot.Stored(healthFile, health.MaxFile) {
		if err := h.Load(content); err != nil {
			log.Warn("a copy of the health history is ignored, and will be written anew", "disk", path, "reason", err)
		}
	}
	return h
}

// readsHot is false for the drivers whose users have not asked Torpor to speak to devices.
func (h *DriveHealth) readsHot() bool {
	return slices.Contains([]string{"auto", "ata", "scsi"}, h.driver)
}

// Report always says why a disk has no reading.
func (h *DriveHealth) Report(path string) health.Report {
	report := h.Monitor.Report(path)
	switch {
	case len(report.Samples) > 0:
	case h.readsHot():
		report.Problem = cmp.Or(report.Problem, "not read yet: a cold disk is read when it next spins, if its device takes commands")
	case h.driver == "command":
		report.Problem = cmp.Or(report.Problem, `with driver = "command", only a cold disk is read, when it next spins`)
	default:
		report.Problem = cmp.Or(report.Problem, fmt.Sprintf(`not read with driver = %q: use "auto"`, h.driver))
	}
	return report
}

func (h *DriveHealth) keep(hot *hotfiles.Set) func(context.Context) {
	return func(ctx context.Context) { h.Run(ctx, func(content []byte) { hot.Put(healthFile, content) }) }
}

func (h *DriveHealth) watchHot(ctx context.Context, disks func() []pool.DiskStatus) {
	tick := time.NewTicker(hotHealthInterval)
	defer tick.Stop()
	for h.readsHot() {
		all := disks()
		for _, d := range all {
			if d.Role != string(disk.Hot) || d.Health == pool.HealthMissing {
				continue
			}
			if err := h.examineHot(ctx, d.Path, all); err != nil {
				h.Unreadable(d.Path, err)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}

// examineHot asks only a device that the disk has to itself: a shared one may
// hold a cold disk, which would wake, or be the system's, which is not Torpor's to command.
func (h *DriveHealth) examineHot(ctx context.Context, path string, all []pool.DiskStatus) error {
	var others []string
	for _, d := range all {
		if d.Path != path {
			others = append(others, d.Path)
		}
	}
	name, err := h.find(path, nil, others)
	if err != nil {
		return errors.New("not read, since it has no single device to itself: watch its drive with smartd")
	}
	if !strings.HasPrefix(name, "/dev/sd") {
		return fmt.Errorf("%s is not a SATA, SAS or USB disk: watch it with smartd", name)
	}
	device, err := h.open(name)
	if err != nil {
		return err
	}
	defer device.Close()
	h.Examine(ctx, path, device)
	return nil
}
