package ops

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/config"
	"torpor/internal/host/drive"
	"torpor/pool"
)

func TestWhichHotDisksAreRead(t *testing.T) {
	disks := []pool.DiskStatus{
		{Path: "/own", Role: "hot", Health: "ok"}, {Path: "/shared", Role: "hot", Health: "ok"}, {Path: "/nvme", Role: "hot", Health: "ok"},
		{Path: "/gone", Role: "hot", Health: "missing"}, {Path: "/cold", Role: "data", Health: "ok"},
	}
	devices := map[string]string{"/own": "/dev/sda", "/shared": "/dev/sdb", "/cold": "/dev/sdb", "/nvme": "/dev/nvme0n1", "/gone": "/dev/sdc"}
	for driver, readings := range map[string]int{"auto": 3, "ata": 3, "scsi": 3, "command": 0, "simulated": 0, "none": 0} {
		synctest.Test(t, func(t *testing.T) {
			log := slog.New(slog.DiscardHandler)
			h := newDriveHealth(driver, newHotFiles(&config.Config{}, log), log)
			h.find = func(path string, _, others []string) (string, error) {
				if slices.ContainsFunc(others, func(other string) bool { return devices[other] == devices[path] }) {
					return "", errors.New("shared")
				}
				return devices[path], nil
			}
			var opened []string
			h.open = func(device string) (drive.Device, error) {
				opened = append(opened, device)
				return nil, errors.New("no permission")
			}
			ctx, cancel := context.WithTimeout(t.Context(), 150*time.Minute)
			defer cancel()
			h.watchHot(ctx, func() []pool.DiskStatus { return disks })

			if want := slices.Repeat([]string{"/dev/sda"}, readings); !slices.Equal(opened, want) {
				t.Errorf("%s opened %v, want %v", driver, opened, want)
			}
			for path, says := range map[string]string{"/own": "no permission", "/shared": "to itself", "/nvme": "smartd", "/cold": "not read yet"} {
				if readings == 0 {
					says = driver
				}
				if got := h.Report(path).Problem; !strings.Contains(got, says) {
					t.Errorf("%s, %s: got %q, want %q", driver, path, got, says)
				}
			}
		})
	}
}
