package doctor_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/admin"
	"torpor/internal/tools/doctor"
)

// bench has disks that behave as their names say.
type bench struct {
	asleep map[string]time.Time
	wakes  []admin.Wake
}

func (b *bench) Wakes(context.Context) ([]admin.Wake, error) { return slices.Clone(b.wakes), nil }

func (b *bench) Wake(_ context.Context, paths []string) (admin.Status, error) {
	name := paths[0]
	if name == "dead" {
		return admin.Status{}, errors.New("I/O error")
	}
	b.wakes = append(b.wakes, admin.Wake{Time: time.Now(), Disk: name, Cause: "manual"})
	if name != "liar" {
		time.Sleep(8 * time.Second)
	}
	delete(b.asleep, name)
	return admin.Status{}, nil
}

func (b *bench) Sleep(_ context.Context, paths []string) (admin.Status, error) {
	d := admin.Disk{Path: paths[0], Driver: "ata"}
	since, asleep := b.asleep[d.Path]
	disturbed := asleep && time.Since(since) >= 2*time.Minute
	switch {
	case d.Path == "stubborn":
		return admin.Status{}, errors.New("it still spins")
	case d.Path == "mute":
		d.Problem = "standby could not be verified"
	case d.Path == "polled" && disturbed:
		b.wakes = append(b.wakes, admin.Wake{Time: time.Now(), Disk: d.Path, Cause: "outside", Detail: "du"})
	case d.Path == "busy" && disturbed:
		b.wakes = append(b.wakes, admin.Wake{Time: time.Now(), Disk: d.Path, Cause: "read"})
	}
	b.asleep[d.Path] = time.Now()
	return admin.Status{Disks: []admin.Disk{d}}, nil
}

func TestSpinTest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		want := []admin.Spin{
			{Disk: "stubborn", Result: doctor.Failed, Problem: "still spins"},
			{Disk: "dead", Result: doctor.Failed, Problem: "I/O error"},
			{Disk: "mute", Result: doctor.Inconclusive, Problem: "not be verified"},
			{Disk: "liar", Result: doctor.Inconclusive, Problem: "too fast"},
			{Disk: "polled", Result: doctor.Failed, Problem: "woke it: du"},
			{Disk: "busy", Result: doctor.Inconclusive, Problem: "cause read"},
			{Disk: "good", Result: doctor.Passed, WakeSeconds: 8},
		}
		var paths []string
		for _, w := range want {
			paths = append(paths, w.Disk)
		}
		b := &bench{asleep: map[string]time.Time{}}
		spins, err := doctor.SpinTest(t.Context(), b, paths, 2*time.Minute, func(string) {})
		must(t, err)
		for i, w := range want {
			if got := spins[i]; got.Result != w.Result || got.WakeSeconds != w.WakeSeconds || !strings.Contains(got.Problem, w.Problem) ||
				(got.Remedy == "") != (w.Result == doctor.Passed) {
				t.Errorf("got %+v, want %+v", got, w)
			}
		}
		if _, asleep := b.asleep["good"]; !asleep {
			t.Error("the test left a disk spinning")
		}

		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, err := doctor.SpinTest(ctx, b, paths, time.Hour, func(string) {}); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("an interrupted test gave %v", err)
		}
	})
}
