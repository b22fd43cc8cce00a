package setup

import (
	"os"
	"slices"
	"strings"
	"testing"

	"torpor/internal/config"
)

const ownSetting = "# Mine.\n"

// stranded returns a machine that has a config, whose two SSDs are dead, and which has a blank one.
func stranded(t *testing.T) *fake {
	f := newFake(t, "ssd500x3 hd4000x2")
	f.run(Request{Skip: []string{"SN-C"}}, never)
	text, err := os.ReadFile(f.box.Config)
	must(t, err)
	must(t, os.WriteFile(f.box.Config, append([]byte(ownSetting), text...), 0o600))
	for _, d := range f.drives[:2] {
		must(t, os.RemoveAll(f.root(d)))
	}
	f.drives, f.changes, f.units["torpor.service"] = f.drives[2:], nil, false
	return f
}

func (f *fake) keptConfig() *config.Draft {
	f.t.Helper()
	d, err := config.Edit(f.box.Config)
	if must(f.t, err); !strings.HasPrefix(string(d.Text()), ownSetting) {
		f.t.Errorf("the config is not the owner's:\n%s", d.Text())
	}
	return d
}

func TestDeadHotDisksAreReplacedAfterAnyInterruption(t *testing.T) {
	t.Parallel()
	everyMoment(t, func(t *testing.T) (*fake, Request) {
		return stranded(t), Request{Hot: []string{"SN-C"}}
	}, func(f *fake, r *Result) {
		f.wantFinished(r, "ann")
		if hot := f.keptConfig().Hot.Disks; !slices.Equal(hot, []string{f.root(f.drives[0])}) || f.count("format") != 1 || f.count("release") < 2 || r.Health != "ok" {
			f.t.Errorf("health is %s with the hot disks %v, after %v", r.Health, hot, f.changes)
		}
	})
}

func TestAConfigOutlivesItsHotDisks(t *testing.T) {
	t.Parallel()
	f := stranded(t)
	if done, err := f.box.Finished(t.Context()); done != nil || err != nil {
		t.Fatalf("the box is said to be set up: %+v, %v", done, err)
	}
	request := Request{Hot: []string{System}}
	p, err := f.plan(request)
	if must(t, err); !strings.Contains(strings.Join(p.Warnings, ""), "is lost") {
		t.Errorf("the plan warns %q", p.Warnings)
	}
	_, err = f.plan(Request{ErasePool: p.Pool})
	refused(t, err, "is not erased")
	_, err = f.plan(Request{Addresses: Addresses{Console: "127.0.0.1:1"}})
	refused(t, err, "is kept")

	busy := &fakeDrive{}
	busy.Node, busy.InUse = "/dev/sdz", "in use by another program, or mounted where this one cannot see"
	f.drives = append(f.drives, busy)
	_, err = f.plan(Request{Hot: []string{"SN-C"}})
	refused(t, err, "may be a hot disk that works")
	request.Skip = []string{busy.Node}
	_, err = f.plan(request)
	must(t, err)
	f.drives, request.Skip = f.drives[:len(f.drives)-1], nil

	f.run(request, 0)
	p, err = f.box.Unfinished()
	must(t, err)
	must(t, f.box.Abandon(t.Context(), p))
	f.wantFinished(f.run(request, never), "ann")
	if hot := f.keptConfig().Hot; !slices.Equal(hot.Disks, []string{f.box.HotDir}) || hot.JournalSize == 0 || hot.CacheSize <= 0 {
		t.Errorf("the config has %+v", hot)
	}
}

func TestAHotDiskThatIsPluggedInIsOnlyMounted(t *testing.T) {
	t.Parallel()
	f := newFake(t, "ssd500x3 hd4000x2")
	f.run(Request{Skip: []string{"SN-C"}}, never)
	f.addBob()
	must(t, os.RemoveAll(f.root(f.drives[0])))
	f.drives, f.changes, f.units["torpor.service"] = f.drives[1:], nil, false
	// Its files are not at the config's path.
	hot := f.drives[0]
	listed := f.root(hot)
	hot.mounted, hot.Contents[0].UUID = false, "elsewhere"
	must(t, os.Rename(listed, f.root(hot)))

	// Even a request that names only the blank SSD loses nothing.
	f.wantFinished(f.run(Request{Hot: []string{"SN-C"}}, never), "ann", "bob")
	if !hot.mounted || f.count("format")+f.count("release") > 0 {
		t.Errorf("the changes are %v", f.changes)
	}
}
