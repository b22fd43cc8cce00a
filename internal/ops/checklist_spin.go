package ops

import (
	"context"
	"slices"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/tools/doctor"
	"torpor/spindown"
)

// StartSpinTest starts the doctor's spin test of all cold disks, unless it is running. The checklist shows how it goes.
func (b *Box) StartSpinTest() (admin.Checklist, error) {
	var paths []string
	for _, d := range b.Gate.Status() {
		paths = append(paths, d.Path)
	}
	list := b.Upkeep.checklist
	// It names no disks as its own: a replacement must not have to wait for it.
	_, err := b.Upkeep.jobs.join("spin test", nil, func(ctx context.Context) (any, error) {
		defer list.say("")
		spins, err := doctor.SpinTest(ctx, switchboard{b}, paths, admin.SpinHold, list.say)
		if err != nil {
			return nil, err
		}
		return b.ReportSpins(admin.SpinReport{Spins: spins})
	})
	return b.Checklist(), err
}

// ReportSpins keeps the results of a spin test, in place of the last.
func (b *Box) ReportSpins(report admin.SpinReport) (admin.Checklist, error) {
	for _, s := range report.Spins {
		if !slices.Contains([]string{doctor.Passed, doctor.Failed, doctor.Inconclusive}, s.Result) {
			return admin.Checklist{}, fault.Invalid.Errorf("the result %q is not passed, failed or inconclusive", s.Result)
		}
	}
	cold := b.Gate.Status()
	spins := slices.DeleteFunc(report.Spins, func(s admin.Spin) bool {
		return !slices.ContainsFunc(cold, func(d spindown.DiskPower) bool { return d.Path == s.Disk })
	})
	err := b.Upkeep.checklist.change(func(k *keptChecklist) { k.Spins = spins })
	return b.Checklist(), err
}

// switchboard answers the spin test as the admin API would.
type switchboard struct{ box *Box }

func (s switchboard) Sleep(ctx context.Context, paths []string) (admin.Status, error) {
	err := s.box.Sleep(ctx, paths...)
	return s.box.Status(), err
}

func (s switchboard) Wake(ctx context.Context, paths []string) (admin.Status, error) {
	err := s.box.Wake(ctx, paths...)
	return s.box.Status(), err
}

func (s switchboard) Wakes(context.Context) ([]admin.Wake, error) { return s.box.Wakes(), nil }
