package setup

import (
	"context"
	"errors"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/ops"
)

func TestEraseTakesOnlyWhatTheOwnerAgreesTo(t *testing.T) {
	f := newFake(t, "ssd500 hd4000x3 hd2000")
	made := f.run(Request{}, -1)
	used := &fakeDrive{}
	used.Node, used.Serial = "/dev/sdz", "USED"
	f.drives = append(f.drives, used)
	f.fill(used, "ntfs", "Elements")
	erase := func(name, pool string, answer error) error {
		_, err := f.box.Erase(t.Context(), name, pool, func(*Drive) error { return answer })
		return err
	}
	member := f.drives[0]
	refused(t, erase(member.Node, made.PoolID, nil), "in use")
	member.mounted = false
	refused(t, erase(member.Node, "", nil), "--erase-pool "+made.PoolID)
	refused(t, erase("used", "", errors.New("no")), "no")
	if n := f.count("erase"); n != 0 {
		t.Fatalf("%d drives were erased", n)
	}
	must(t, errors.Join(erase("used", "", nil), erase(member.Node, made.PoolID, nil)))
	if n := f.count("erase"); n != 2 || !used.Blank() || !member.Blank() {
		t.Errorf("the changes are %q", f.changes)
	}
}

func TestADriveThatHasLeftItsPoolIsErasedLikeAnyOther(t *testing.T) {
	t.Parallel()
	f := newFake(t, "ssd500 hd4000x5")
	f.run(Request{Hot: []string{"SN-A"}, Parity: []string{"SN-B"}, Data: []string{"SN-C", "SN-D", "SN-E"}}, never)
	member, replaced, removed, fresh := f.drives[2], f.drives[3], f.drives[4], f.fill(f.drives[5], "ext4", "new")
	f.open(func(box *ops.Box) error {
		box.Upkeep.Provisioner = releaser{release: f.Release}
		_, replaceErr := box.Upkeep.ReplaceDisk(t.Context(), admin.Replacement{Old: f.root(replaced), New: fresh, Consent: admin.Consent{AllowUnmounted: true}})
		_, removeErr := box.Upkeep.RemoveDisk(t.Context(), admin.Removal{Path: f.root(removed)})
		f.status = box.Status()
		return errors.Join(replaceErr, removeErr)
	})
	if f.count("release") != 2 || f.count("release "+f.root(replaced)) != 1 || f.count("release "+f.root(removed)) != 1 {
		t.Errorf("the changes are %q", f.changes)
	}
	erase := func(d *fakeDrive) error {
		d.mounted = false
		_, err := f.box.Erase(t.Context(), d.Node, "", func(*Drive) error { return nil })
		return err
	}
	refused(t, erase(member), "--erase-pool")
	refused(t, erase(f.drives[0]), "--erase-pool")
	f.status.Disks[1].Health = "rebuilding"
	refused(t, erase(replaced), "--erase-pool")
	f.status.Disks[1].Health = "ok"
	refused(t, erase(removed), "may be a pool's")
	removed.Clean = true
	must(t, errors.Join(erase(replaced), erase(removed)))
}

type releaser struct {
	ops.Provisioner
	release func(context.Context, string) error
}

func (r releaser) Release(ctx context.Context, dir string) error { return r.release(ctx, dir) }
