package setup

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/account"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/ops"
)

const never = -1

func (f *fake) wantFinished(r *Result, users ...string) {
	f.t.Helper()
	if !r.Running || !slices.Equal(r.Users, users) || !slices.Equal(r.Admins, []string{"ann"}) || !slices.Equal(r.Shares, []string{"family"}) {
		f.t.Errorf("the result is %+v", r)
	}
	if p, err := f.box.Unfinished(); p != nil || err != nil {
		f.t.Errorf("a plan is left: %v", err)
	}
}

// everyMoment cuts the power at each moment in turn, each time on a machine of its own, and then finishes.
func everyMoment(t *testing.T, prepare func(*testing.T) (*fake, Request), check func(*fake, *Result)) {
	f, request := prepare(t)
	const plenty = 1000
	p, err := f.plan(request)
	must(t, err)
	f.left = plenty
	_, err = f.box.Apply(t.Context(), p, password, func(string) { f.moment() })
	must(t, err)
	for moment := range plenty - f.left {
		t.Run(fmt.Sprint(moment), func(t *testing.T) {
			t.Parallel()
			f, request := prepare(t)
			if f.run(request, moment) != nil {
				t.Fatal("the power did not fail")
			}
			check(f, f.run(Request{}, never))
		})
	}
}

func TestANewPoolIsFinishedAfterAnyInterruption(t *testing.T) {
	t.Parallel()
	everyMoment(t, func(t *testing.T) (*fake, Request) {
		f := newFake(t, "ssd500 hd4000x3 hd2000")
		f.fill(f.drives[1], "ntfs", "old")
		f.fill(f.drives[4], "ext4", "precious")
		f.drives[2].Serial, f.drives[3].Serial = "", ""
		return f, Request{Hot: []string{"sn-a"}, Drives: []string{"/dev/sdc", "sdd"}, Erase: []string{"SN-B"}}
	}, func(f *fake, r *Result) {
		f.wantFinished(r, "ann")
		if f.count("format") != 4 || f.count("erase SN-B") != f.count("erase") || f.drives[4].Contents[0].Label != "precious" || r.Health != "ok" {
			f.t.Errorf("health is %s after %v", r.Health, f.changes)
		}
		if got := f.drives[1].Contents[0].Label; got != "torpor-parity1" {
			f.t.Errorf("the planned parity disk is %s", got)
		}
	})
}

func (f *fake) addBob() {
	f.open(func(box *ops.Box) error {
		_, err := account.New(box.Store, account.Credential{}, account.Credential{}, f.box.Logger).Users.Add("bob", password, false)
		return err
	})
}

// orphan returns a new system with the drives of a pool. The user bob has reached only the hot disks.
func orphan(t *testing.T, spec string, r Request) *fake {
	f := newFake(t, spec)
	f.run(r, never)
	f.addBob()
	f.changes = nil
	f.install()
	return f
}

func TestARecoveryIsFinishedAfterAnyInterruption(t *testing.T) {
	t.Parallel()
	everyMoment(t, func(t *testing.T) (*fake, Request) {
		f := orphan(t, "hd4000x2 ssd500", Request{Hot: []string{System}, Skip: []string{"sdc"}})
		return f, Request{Hot: []string{"SN-C"}, Drives: []string{"SN-A", "SN-B"}}
	}, func(f *fake, r *Result) {
		f.wantFinished(r, "ann")
		if f.count("format") != 1 || f.count("erase") != 0 || r.Health != "ok" {
			f.t.Errorf("health is %s after %v", r.Health, f.changes)
		}
	})
}

func TestAPoolComesBack(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name    string
		lost    []int
		request Request
		users   string
		health  string
		hot     int
		warning string
	}{
		{name: "whole", users: "ann bob", health: "ok", hot: 2},
		{name: "with one hot disk", lost: []int{0}, request: Request{Hot: []string{System}}, users: "ann bob", health: "ok", hot: 2, warning: "a hot disk of the pool is not here"},
		{name: "without hot disks", lost: []int{0, 1}, users: "ann", health: "ok", hot: 1, warning: "written after that is lost"},
		{name: "without a data disk", lost: []int{3}, users: "ann bob", health: "degraded", hot: 2, warning: "parity stands in"},
		{name: "without hot disks and parity", lost: []int{0, 1, 2}, users: "ann", health: "degraded", hot: 1, warning: "parity disk last seen"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			f := orphan(t, "ssd500x2 hd4000x3", Request{})
			for _, i := range slices.Backward(c.lost) {
				must(t, os.RemoveAll(f.root(f.drives[i])))
				f.drives = slices.Delete(f.drives, i, i+1)
			}
			last := f.root(f.drives[len(f.drives)-1])
			must(t, os.WriteFile(last+"/diary", nil, 0o600))
			p, err := f.plan(c.request)
			must(t, err)
			if got := strings.Join(p.Warnings, "\n"); !strings.Contains(got, c.warning) || c.warning == "" && got != "" {
				t.Errorf("the plan warns %q, want %q", got, c.warning)
			}
			r := f.run(c.request, never)
			f.wantFinished(r, strings.Fields(c.users)...)
			cfg, err := config.Load(f.box.Config)
			must(t, err)
			if !r.BroughtBack || r.Health != c.health || len(cfg.Hot.Disks) != c.hot || f.count("format")+f.count("erase") > 0 {
				t.Errorf("the result is %+v with the hot disks %v, after %v", r, cfg.Hot.Disks, f.changes)
			}
			for name, want := range map[string]int{".": f.owner.UID, disk.LabelFile: f.owner.UID, "packs": f.owner.UID, "diary": os.Geteuid()} {
				info, err := os.Stat(filepath.Join(last, name))
				must(t, err)
				if got := int(info.Sys().(*syscall.Stat_t).Uid); got != want {
					t.Errorf("%s belongs to %d, want %d", name, got, want)
				}
			}
		})
	}
}

func TestABlankSSDTakesThePlaceOfALostOne(t *testing.T) {
	t.Parallel()
	f := orphan(t, "ssd500x2 hd4000x2", Request{})
	f.drives[0].Contents = nil
	r := f.run(Request{}, never)
	f.wantFinished(r, "ann", "bob")
	f.open(func(box *ops.Box) error {
		if s := box.Journal.Status(); s.Copies != 2 || s.Health != "ok" || f.count("format") != 1 || exists(f.box.HotDir) {
			t.Errorf("the journal has %d copies, and health is %s, after %v", s.Copies, s.Health, f.changes)
		}
		return nil
	})
}

func TestAPoolThatWasMadeByHandComesBack(t *testing.T) {
	t.Parallel()
	f := newFake(t, "ssd500 hd4000x2")
	var dirs []string
	for i, within := range []string{"nas/hot", "", "torpor"} {
		dirs = append(dirs, filepath.Join(f.fill(f.drives[i], "xfs", "mine"), within))
		must(t, os.MkdirAll(dirs[i], 0o755))
	}
	draft, err := config.New(t.TempDir()+"/torpor.toml", config.Layout{Hot: dirs[:1], Data: dirs[1:2], Parity: dirs[2:]})
	must(t, err)
	_, err = ops.Init(t.Context(), draft.Config, f.box.Logger)
	must(t, err)

	_, err = f.plan(Request{Erase: []string{"sdc"}})
	refused(t, err, "it is a parity disk of pool")
	r := f.run(Request{}, never)
	if f.wantFinished(r, "ann"); r.Health != "ok" || !r.BroughtBack {
		t.Errorf("the result is %+v", r)
	}
}

func TestAPoolIsErasedOnlyByItsID(t *testing.T) {
	t.Parallel()
	f := orphan(t, "ssd500 hd4000x3", Request{})
	all := []string{"sda", "sdb", "sdc", "sdd"}
	_, err := f.plan(Request{Erase: all})
	refused(t, err, "--erase-pool")
	_, err = f.plan(Request{Erase: all, ErasePool: "0123456789abcdef"})
	refused(t, err, "is not erased")
	_, err = f.plan(Request{Drives: []string{"SN-A", "SN-B"}})
	refused(t, err, "lacks more disks than its parity covers")

	p, err := f.plan(Request{Data: []string{"SN-A", "SN-B"}, Parity: []string{"SN-C", "SN-D"}})
	if must(t, err); p.Pool == "" || len(p.ToFormat()) > 0 {
		t.Fatalf("roles for a pool's drives give %+v", p)
	}
	r := f.run(Request{ErasePool: p.Pool}, never)
	if f.wantFinished(r, "ann"); r.PoolID == p.Pool || f.count("format") != 4 {
		t.Errorf("the result is %+v after %v", r, f.changes)
	}
}

func TestRefusalsComeBeforeAnyChange(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	names := strings.Fields
	for words, arrange := range map[string]func(*fake, *Request){
		"is not blank":       func(f *fake, r *Request) { f.fill(f.drives[1], "ntfs", "x"); r.Drives = names("sda sdb sdc") },
		"name those of":      func(f *fake, _ *Request) { f.fill(f.drives[1], "ntfs", "x"); f.fill(f.drives[2], "LVM2_member", "") },
		"it is in use":       func(f *fake, r *Request) { f.drives[1].InUse, r.Erase = "mounted at /", names("sdb") },
		"can't be used: he":  func(f *fake, r *Request) { f.drives[1].InUse, r.Parity = "held by md0", names("sdb") },
		"may be a pool's":    func(f *fake, r *Request) { f.fill(f.drives[1], "ext4", "torpor-data1"); r.Erase = names("sdb") },
		"named twice":        func(_ *fake, r *Request) { r.Data, r.Parity = names("sdb"), names("SN-B") },
		"no drive is called": func(_ *fake, r *Request) { r.Skip = names("SN-Z") },
		"both have the":      func(f *fake, r *Request) { f.drives[1].Serial, r.Erase = "SN-A", names("SN-A") },
		"no drive belongs":   func(_ *fake, r *Request) { r.ErasePool = "x" },
		"is not an address":  func(_ *fake, r *Request) { r.WebDAV = "9002" },
		"with --console":     func(_ *fake, r *Request) { r.Console = taken.Addr().String() },
		"below 1024":         func(_ *fake, r *Request) { r.Console = "127.0.0.1:443" },
		"public address":     func(f *fake, r *Request) { f.ip, r.Console = "1.2.3.4", ":9001" },
		"--smb off":          func(f *fake, r *Request) { f.lacksSMB, r.SMB = errors.New("no Samba"), "127.0.0.1:445" },
		"must be empty":      func(f *fake, _ *Request) { must(t, os.MkdirAll(f.box.Mount+"/mine", 0o755)) },
		"to take new writes": func(f *fake, r *Request) { r.Hot = names(System); must(t, os.MkdirAll(f.box.HotDir+"/journal", 0o755)) },
		"has [media]": func(f *fake, r *Request) {
			f.units["smbd.service"], r.SMB = true, "127.0.0.1:445"
			must(t, os.WriteFile(f.box.SambaConfig, []byte("[global]\n;[netlogon]\n [media]\n"), 0o644))
		},
	} {
		f, r := newFake(t, "hd4000x3"), Request{}
		arrange(f, &r)
		_, err := f.plan(r)
		refused(t, err, words)
		if len(f.changes) > 0 || exists(f.box.PlanDir) {
			t.Errorf("before %q came %v", words, f.changes)
		}
	}

	f := newFake(t, "hd4000x3")
	p, err := f.plan(Request{})
	must(t, err)
	_, err = f.box.Apply(t.Context(), p, "short", nil)
	if refused(t, err, "a password has"); exists(f.box.PlanDir) {
		t.Error("a plan was stored")
	}
}

func TestTheSambaOfThePackageIsTurnedOff(t *testing.T) {
	f := newFake(t, "hd4000x2")
	f.units["smbd.service"], f.units["nmbd.service"] = true, true
	must(t, os.WriteFile(f.box.SambaConfig, []byte("[global]\n[homes]\n[printers]\n[print$]\n;[profiles]\n"), 0o644))
	p, err := f.plan(Request{Addresses: Addresses{SMB: "127.0.0.1:445"}})
	if must(t, err); !slices.Equal(p.Disable, []string{"smbd.service", "nmbd.service"}) || len(f.changes) > 0 {
		t.Errorf("the plan disables %v, and %v was done", p.Disable, f.changes)
	}
}

func TestTheOwnerChangesTheProposal(t *testing.T) {
	f := newFake(t, "ssd500x2 hd4000x4")
	f.fill(f.drives[5], "ntfs", "old")
	s, err := f.box.Survey(t.Context(), Request{})
	must(t, err)
	var r Request
	for _, step := range [][2]string{
		{"erase sdf", "hot:a hot:b data:d data:e data:f parity:c"},
		{"parity sde, SN-F", "hot:a hot:b data:c data:d parity:e parity:f"},
		{"Hot sdb system", "hot:b hot: data:c data:d parity:e parity:f"},
		{"skip sdf", "hot:b hot: data:c data:d parity:e"},
	} {
		r, err = s.Change(r, step[0])
		must(t, err)
		p, err := s.Plan(r)
		must(t, err)
		var got []string
		for _, m := range p.Members {
			got = append(got, string(m.Role)+":"+strings.TrimPrefix(m.Node, "/dev/sd"))
		}
		if strings.Join(got, " ") != step[1] {
			t.Errorf("after %q the plan is %v, want %s", step[0], got, step[1])
		}
	}
	for line, words := range map[string]string{"parity": "type one of", "mirror sda": "type one of", "data system": "no drive is called"} {
		_, err = s.Change(r, line)
		refused(t, err, words)
	}
}

func TestAnUnfinishedPlanIsNotBent(t *testing.T) {
	t.Parallel()
	f := newFake(t, "hd4000x4")
	f.fill(f.drives[0], "ntfs", "old")
	request := Request{Data: []string{"SN-A", "SN-B"}, Parity: []string{"SN-C"}, Erase: []string{"SN-A"}}
	f.run(request, 0)
	_, err := f.plan(Request{Data: []string{"SN-A", "SN-D"}, Parity: []string{"SN-C"}})
	refused(t, err, "not among the drives that are named")
	_, err = f.plan(Request{Data: []string{"SN-A", "SN-C"}, Parity: []string{"SN-B"}})
	refused(t, err, "other roles")

	for i, words := range []string{"what it holds has changed", "not blank any more"} {
		before := f.drives[i].Contents
		f.fill(f.drives[i], "ext4", "since")
		p, err := f.plan(request)
		must(t, err)
		_, err = f.box.Apply(t.Context(), p, password, func(string) {})
		refused(t, err, words)
		f.drives[i].Contents = before
	}

	p, err := f.box.Unfinished()
	must(t, err)
	must(t, f.box.Abandon(t.Context(), p))
	if p, err = f.plan(Request{}); err != nil || len(p.ToFormat()) != 4 || p.Resumed() || len(f.fstab) > 0 {
		t.Errorf("after abandoning, the plan is %+v and %v, and fstab has %v", p, err, f.fstab)
	}
}

func TestWithoutAServiceItSaysWhatToRun(t *testing.T) {
	t.Parallel()
	f := newFake(t, "hd4000x2")
	f.noService = errNoSystemd
	stale, err := f.plan(Request{})
	must(t, err)
	r := f.run(Request{}, never)
	if r.Running || r.Start != "sudo torpor serve --config "+f.box.Config || len(r.Admins) != 1 || f.count("enable") > 0 {
		t.Errorf("the result is %+v", r)
	}
	if again, err := f.box.Finished(t.Context()); err != nil || !again.Unchanged || again.Start != r.Start || len(again.Warnings) > 0 {
		t.Errorf("a second run finds %+v and %v", again, err)
	}
	_, err = f.box.Apply(t.Context(), stale, password, nil)
	refused(t, err, "another setup has run meanwhile")
	must(t, filepath.WalkDir(filepath.Dir(f.box.PlanDir), func(path string, _ fs.DirEntry, err error) error {
		if text, _ := os.ReadFile(path); strings.Contains(string(text), password) {
			t.Errorf("%s has the password", path)
		}
		return err
	}))
}
