package setup

import (
	"errors"
	"testing"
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
